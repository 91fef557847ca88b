"""Adequacy: the hours and energy of lost load, from sampled years of forced outages."""
