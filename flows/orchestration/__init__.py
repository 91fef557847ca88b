"""Running on Prefect. Only this package and the flow modules import it."""

from importlib import import_module

from ...models.errors import GridHorizonError


def load_prefect() -> None:
    """Prefect reads its settings and profiles when it is imported, and raises its own errors at a bad one."""
    try:
        import_module("prefect.main")
    except Exception as error:
        cause = " ".join(str(error).split())
        raise GridHorizonError(
            f"Prefect did not load: {cause}. Look at the PREFECT_ variables and at Prefect's profiles."
        ) from error
