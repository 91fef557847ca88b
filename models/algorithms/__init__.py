"""Optimisation, with no knowledge of power systems: programs, solvers and Benders decomposition."""
