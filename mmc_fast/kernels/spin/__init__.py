"""The scan that uses decay products and vertices, for the τs' spins."""
