"""States put together: over time, after outages, and under exact AC."""
