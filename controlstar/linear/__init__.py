"""Linear matrix equations. The public names are in `controlstar`."""
