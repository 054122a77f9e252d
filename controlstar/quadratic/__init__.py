"""Quadratic and polynomial matrix equations. The public names are in `controlstar`."""
