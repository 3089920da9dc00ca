"""CSV files, through Arrow."""
