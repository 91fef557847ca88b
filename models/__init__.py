"""The mathematics. Nothing here knows of Prefect, Dask, files or the terminal."""
