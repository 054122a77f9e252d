"""System norms, and H2, H∞ and loop-shaping design."""
