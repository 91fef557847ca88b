"""Hourly profiles that once gave a wrong plan, were misread or were refused, each with its right result."""
