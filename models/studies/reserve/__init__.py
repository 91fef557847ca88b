"""Regulation reserve for outages (Lee et al., eqs. 1-22)."""
