"""Look again at a result: under exact AC, or for why there is none."""
