"""Sweeps: the file that describes one, and the folder that holds its results."""
