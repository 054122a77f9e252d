"""Readers of hammer tests. Each turns a file into traces, and says what it left out."""
