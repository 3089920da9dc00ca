"""Events from Pythia 8, seen by the simple detector of the paper."""
