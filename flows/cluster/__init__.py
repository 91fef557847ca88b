"""Batches and sweep members on Dask. Dask is imported only when a cluster is asked for."""
