"""Hourly profiles: read, bound to buses and units, and reduced to representative days."""
