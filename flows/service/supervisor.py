"""Starting and stopping the service's two processes: the server, and the runner of the deployments."""

import os
import sqlite3
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn

from prefect.settings import get_current_settings

from ...models.errors import GridHorizonError
from ..children import Child
from ..orchestration.proxies import reaching_directly
from ..orchestration.server import server_credentials, start_server
from .address import allowed_host, check_port

_POLL_SECONDS = 0.2
_CANCELLING_SECONDS = 45.0  # Prefect gives a cancelled run 30 s before it kills it.


def serve(host: str, port: int, max_runs: int, on_ready: Callable[[str], None]) -> NoReturn:
    """Serve until KeyboardInterrupt. ``on_ready`` gets the UI's address."""
    settings = get_current_settings()
    credentials = server_credentials()
    host = allowed_host(host, credentials)
    check_port(host, port)
    defaults = {
        "PREFECT_UI_API_URL": "/api",  # Right under any name by which a browser reaches the server.
        "PREFECT_UI_STATIC_DIRECTORY": str(settings.home / "ui"),  # The installation may be read-only.
        "PREFECT_SERVER_UI_V2_ENABLED": "true",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
    }
    with ExitStack() as stack:
        stack.enter_context(reaching_directly(host))
        try:
            server, url = start_server(host, port, ui_defaults=defaults)
        except (OSError, sqlite3.Error) as error:
            raise GridHorizonError(f"Prefect's server did not start in {settings.home}: {error}") from error
        stack.callback(server.stop)

        environment = {"PREFECT_RUNNER_POLL_FREQUENCY": "3", **os.environ, "PREFECT_API_URL": url}
        if credentials:
            environment["PREFECT_API_AUTH_STRING"] = credentials
        ready_file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "ready")
        runner = Child(f"{__package__}.runner_process", [str(max_runs), str(ready_file)], environment)
        stack.callback(runner.stop, _CANCELLING_SECONDS)

        announced = False
        while server.poll() is None and runner.poll() is None:
            if not announced and (announced := ready_file.exists()):
                on_ready(url.removesuffix("/api"))
            time.sleep(_POLL_SECONDS)
        name, ended = ("runner", runner) if server.returncode is None else ("server", server)
        raise GridHorizonError(f"Prefect's {name} ended with exit status {ended.returncode}")
