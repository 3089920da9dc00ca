"""Simulation, calibration, validation, plots and the benchmark: they use the layers, and no layer uses them."""
