"""What arrays and files share: which of the given fields are in use, and whether their values are plausible."""
