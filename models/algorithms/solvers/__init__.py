"""Solvers behind one interface, with every status checked."""
