"""Which column is which: from a table's columns to the fields of objects."""
