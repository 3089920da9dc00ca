"""Draft a layout for a file that no built-in one fits."""
