"""Palindromic eigenvalue problems. The public names are in `controlstar`."""
