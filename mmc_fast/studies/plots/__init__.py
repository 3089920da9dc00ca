"""Pictures, with hist, mplhep and matplotlib."""
