"""Running on Prefect. Only this package and the flow modules import it."""
