"""One state as a compiled program, and its result tables."""
