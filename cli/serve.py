"""``gridhorizon serve`` on the terminal."""

import signal
from contextlib import suppress
from pathlib import Path

from ..flows.orchestration import load_prefect
from .terminal import say


def serve_until_stopped(host: str, port: int, max_runs: int) -> None:
    def announce(address: str) -> None:
        say(f"Serving at {address}", "bold")
        say(f"Studies are read, and outputs/ is written, in {Path.cwd()}")
        say(f"To send other runs here, set PREFECT_API_URL={address}/api")
        say("Ctrl-C cancels the runs under way and stops the service.")

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    say("Starting Prefect")
    with suppress(KeyboardInterrupt):
        load_prefect()
        from ..flows.service.supervisor import serve

        serve(host, port, max_runs, announce)
    say("Stopped.")
