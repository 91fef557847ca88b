"""The Parquet cache of subproblem evaluations and finished studies."""
