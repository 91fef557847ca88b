"""Generation and transmission expansion planning."""
