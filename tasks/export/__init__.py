"""Finished runs, written for other tools."""
