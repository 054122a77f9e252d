"""A rail as a beam on supports, solved exactly in each bay."""
