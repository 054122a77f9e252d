"""Linear systems: one type, its reader, realizations, poles, frequency response and norms."""
