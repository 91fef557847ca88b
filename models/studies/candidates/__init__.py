"""Candidates for the needs that a study has, and for its nodal prices."""
