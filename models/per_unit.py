"""The base of per-unit values."""

BASE_MVA = 100.0
"""The models' own, whatever the case's, so that tolerances mean the same in every study."""
