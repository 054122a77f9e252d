"""Chains of finite-element cells: their waves and responses, in sweeps over frequency."""
