"""Which column is which: from a table's columns to two legs and MET."""
