"""The stages of a run. Each is a Prefect task in a flow, and a plain call in a direct run."""
