"""Reading and validating a study and its case."""
