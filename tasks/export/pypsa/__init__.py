"""A planned year as a PyPSA network."""
