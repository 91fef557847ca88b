"""The pages that people read: a run's report, and comparisons of runs."""
