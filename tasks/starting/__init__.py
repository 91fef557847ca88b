"""From a network file to a study that runs: its candidates, their costs, and its study file."""
