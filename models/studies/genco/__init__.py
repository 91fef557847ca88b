"""Scheduling for a price-taking generating company (Yamin et al., eqs. 2.1-4.14)."""
