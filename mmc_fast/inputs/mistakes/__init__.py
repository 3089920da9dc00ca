"""Input that is valid event by event, but mistaken as a whole. `checks.py` asks all the others."""
