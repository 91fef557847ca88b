"""Optimisation problems as matrices, compiled from Pyomo and joined by shared columns."""
