"""From the variables of a file to the matrices and faces of a model."""
