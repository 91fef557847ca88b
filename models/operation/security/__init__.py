"""Outages: which there are, the states after them, and whether a result survives them."""
