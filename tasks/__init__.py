"""All file work: reading inputs, the cache and run folders."""
