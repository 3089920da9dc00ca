"""The scan as published: exact solutions of the paper's Eq. 3, weighted by fitted ΔR distributions."""
