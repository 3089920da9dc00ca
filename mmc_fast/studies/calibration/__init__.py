"""Fit P(ΔR, p) to generator truth."""
