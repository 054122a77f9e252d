"""The equation solvers and regulators of python-control. The public names are in `controlstar`."""
