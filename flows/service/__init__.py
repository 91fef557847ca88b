"""A Prefect server, its UI and the deployments, as one service."""
