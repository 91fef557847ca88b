"""The Prefect server of a run: the configured one, or else an embedded one.

The embedded server is Prefect's ephemeral application on the usual database. It is started here
because Prefect's own launcher shares the terminal with it: the server would print there, and Ctrl-C
would end it before the run could record its best plan.
"""

import atexit
import os
import socket
import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import IO

import httpx
from prefect import get_client
from prefect.runtime import flow_run
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    get_current_settings,
    temporary_settings,
)

from ...models.errors import GridHorizonError
from ..children import Child
from .proxies import is_loopback, reaching_directly

_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 15.0
WAY_OUT = "A direct run (--direct) needs no server."

_SERVER_DEFAULTS = {
    # One transaction for each task event, the default, falls far behind a Benders loop.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    # By default any web page open in the user's browser may call the API. The UI needs no such leave.
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "",
}


class _EmbeddedServer:
    """Started on first need, and kept for the later runs of this process."""

    def __init__(self) -> None:
        self.url: str | None = None
        self.credentials: str | None = None
        self._process: Child | None = None
        self._lock = threading.Lock()
        atexit.register(self.stop)

    def ensure_running(self) -> str:
        with self._lock:
            if self.url is None or self._process is None or self._process.poll() is not None:
                self.stop()
                try:
                    self._process, self.url = start_server()
                    self.credentials = server_credentials()
                except (OSError, sqlite3.Error) as error:
                    self.stop()
                    home = get_current_settings().home
                    raise GridHorizonError(
                        f"Prefect's embedded server did not start in {home}: {error}. {WAY_OUT}"
                    ) from error
            return self.url

    def stop(self) -> None:
        process, self._process, self.url = self._process, None, None
        if process is not None:
            process.stop()


_embedded = _EmbeddedServer()


def server_credentials() -> str | None:
    """The USER:PASSWORD that a server started here asks for, from the environment or the profile."""
    secret = get_current_settings().server.api.auth_string
    return None if secret is None else secret.get_secret_value()


def start_server(
    host: str = "127.0.0.1", port: int | None = None, *, ui_defaults: Mapping[str, str] | None = None
) -> tuple[Child, str]:
    """A server's process, once it answers, and its API's address. `ui_defaults` add the UI and schedules."""
    settings = get_current_settings()
    timeout = settings.server.ephemeral.startup_timeout_seconds
    chosen = os.environ | settings.to_environment_variables(exclude_unset=True)
    environment = {**_SERVER_DEFAULTS, **(ui_defaults or {}), **chosen}
    with _one_start_at_a_time(settings.home, timeout), tempfile.TemporaryFile() as log:
        port = port or _free_port()
        arguments = [host, str(port), "full" if ui_defaults else "ephemeral"]
        process = Child(f"{__package__}.server_process", arguments, environment, log)
        reached = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        url = str(httpx.URL(scheme="http", host=reached, port=port, path="/api"))
        try:
            _await_answer(process, url, timeout, log)
        except BaseException:
            process.stop(0)
            raise
        return process, url


def _await_answer(process: Child, url: str, timeout: float, log: IO[bytes]) -> None:
    deadline = time.monotonic() + timeout
    with httpx.Client(trust_env=False) as client:
        while process.poll() is None:
            with suppress(httpx.TransportError):
                if client.get(f"{url}/health").is_success:
                    return
            if time.monotonic() > deadline:
                raise TimeoutError(f"no answer within {timeout} s")
            time.sleep(_POLL_SECONDS)
    log.seek(0)
    lines = log.read().decode(errors="replace").strip().splitlines()
    causes = [line for line in lines if "Error" in line and not line.startswith(" ")] or lines
    raise ChildProcessError(causes[-1] if causes else f"exit status {process.returncode}")


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def _one_start_at_a_time(home: Path, timeout: float) -> Iterator[None]:
    """Two servers must not create the database at once. SQLite's lock is portable and dies with us."""
    home.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(home / "gridhorizon-start.lock", timeout=timeout)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        yield


@contextmanager
def prefect_server() -> Iterator[None]:
    """Within this, Prefect's client reaches a server that answers."""
    api = get_current_settings().api
    with ExitStack() as stack:
        if api.url:
            url, credentials = api.url, None
            if is_loopback(host := _host_of(url)):
                stack.enter_context(reaching_directly(host))
                # Probably `gridhorizon serve`, started with these very settings.
                credentials = None if api.auth_string or api.key else server_credentials()
        else:
            stack.enter_context(reaching_directly("127.0.0.1"))
            url, credentials = _embedded.ensure_running(), _embedded.credentials
        stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        if credentials:
            stack.enter_context(temporary_settings({PREFECT_API_AUTH_STRING: credentials}))
        _check_access()
        yield


def _host_of(url: str) -> str:
    with suppress(httpx.InvalidURL):
        if (parsed := httpx.URL(url)).scheme in ("http", "https") and parsed.host:
            return parsed.host
    raise GridHorizonError(f"PREFECT_API_URL must be an address like http://127.0.0.1:4200/api. {WAY_OUT}")


def _check_access() -> None:
    with get_client(sync_client=True) as client:
        address = client.api_url.copy_with(userinfo=b"")
        if error := client.api_healthcheck():
            raise GridHorizonError(f"the Prefect server at {address} does not answer: {error}. {WAY_OUT}")
        try:
            client.hello()  # The health check needs no password.
        except httpx.HTTPStatusError as refusal:
            if refusal.response.status_code == httpx.codes.UNAUTHORIZED:
                raise GridHorizonError(
                    f"the Prefect server at {address} refuses the password: "
                    f"set PREFECT_API_AUTH_STRING to its USER:PASSWORD. {WAY_OUT}"
                ) from refusal


def await_task_records(task_runs: int) -> None:
    """Wait until the embedded server has stored this flow run's tasks, since it ends with the process."""
    if _embedded.url is None or _embedded.url != get_current_settings().api.url:
        return
    finished = {
        "flow_run_id": {"any_": [flow_run.id]},
        "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}},
    }
    stored, deadline = 0, time.monotonic() + _PATIENCE_SECONDS
    # The run's folder is written by now: neither impatience nor a lost server should cost the result.
    with suppress(httpx.HTTPError, KeyboardInterrupt), get_client(sync_client=True) as client:
        while stored < task_runs and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            now_stored = client.request("POST", "/task_runs/count", json={"task_runs": finished}).json()
            if now_stored > stored:
                stored, deadline = now_stored, time.monotonic() + _PATIENCE_SECONDS
