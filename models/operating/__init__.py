"""Studies of a network that is already built."""
