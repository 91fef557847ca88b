"""Generalized Benders decomposition."""
