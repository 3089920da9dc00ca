"""The array interface: any container with named fields in, the same structure out. Nothing here opens data files."""
