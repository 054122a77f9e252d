"""Input checks, errors, the result type and plots. The public names are in `controlstar`."""
