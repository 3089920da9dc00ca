"""Find the MET resolution from measured events alone."""
