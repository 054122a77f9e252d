"""Track decay rates, measured or simulated, and their limits."""
