"""Flat NumPy arrays and scalars in, flat NumPy arrays out. Nothing here knows a container or a file."""
