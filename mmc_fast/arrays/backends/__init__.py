"""One module for each kind of container: flatten, calculate, restore the structure."""
