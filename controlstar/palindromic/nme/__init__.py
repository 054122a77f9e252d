"""The equation X ± A⋆X⁻¹A = Q."""
