"""What fails, and when, if nothing is built."""
