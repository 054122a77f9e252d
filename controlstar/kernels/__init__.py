"""Private numerical building blocks. They take clean arrays and know no public type."""
