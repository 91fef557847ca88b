"""Starting a local cluster, or joining one that runs the same code."""

import logging
import platform
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, LocalCluster, Security

from ...models.errors import GridHorizonError
from .dispatch import Cluster
from .local import LocalWorkers
from .patience import ANSWER_SECONDS, within

CONNECT_SECONDS = 10.0
_START_SECONDS = 180.0
_LOCAL_CONFIG: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A solver may keep its worker silent for long. A dead one is known by its closed connection.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1TB",
}


@contextmanager
def started(count: int) -> Iterator[Cluster]:
    """Dask runs whatever it is sent, so only holders of this run's throw-away key may connect."""
    security = Security.temporary()
    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridhorizon-"))
        stack.enter_context(dask.config.set(_LOCAL_CONFIG))
        scheduler = stack.enter_context(
            LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                security=security,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        )
        client = stack.enter_context(Client(scheduler, security=security, set_as_default=False))
        credentials = {
            name: getattr(security, name) for name in ("tls_ca_file", "tls_worker_key", "tls_worker_cert")
        }
        settings = {"scheduler": scheduler.scheduler_address, "credentials": credentials}
        workers = LocalWorkers(settings | {"config": _LOCAL_CONFIG}, Path(folder))
        stack.callback(workers.stop)
        for _ in range(count):
            workers.add()
        deadline = time.monotonic() + _START_SECONDS
        while len(client.nthreads()) < count:
            workers.check_started()
            if time.monotonic() > deadline:
                raise GridHorizonError(f"{count} Dask workers did not start within {_START_SECONDS:.0f} s")
            time.sleep(0.05)
        yield Cluster(client, scheduler.scheduler_address, workers.replace_lost)


@contextmanager
def joined(address: str) -> Iterator[Cluster]:
    with _quiet_dask():
        try:
            client = _connect(address)
        except Exception as error:
            raise GridHorizonError(
                f"the Dask scheduler at {address} does not answer: {str(error) or 'timed out'}. "
                "Start it, or use --workers for a local cluster."
            ) from error
        try:
            _check_scheduler(client, address)
            cluster = Cluster(client, address)
            cluster.check_workers()
            try:
                yield cluster
            finally:
                cluster.release()
        finally:
            with suppress(OSError):
                client.close(timeout=CONNECT_SECONDS)


def _connect(address: str) -> Client:
    """Dask's timeout leaves out the handshake, so it would wait for ever on a port that stays silent."""
    return within(2 * CONNECT_SECONDS, lambda: Client(address, timeout=CONNECT_SECONDS, set_as_default=False))


def _check_scheduler(client: Client, address: str) -> None:
    """Asked through the standard library alone, which any installation can unpickle."""

    def ask(function: Callable[..., str], *arguments: str) -> str:
        try:
            return within(ANSWER_SECONDS, lambda: client.run_on_scheduler(function, *arguments))
        except PackageNotFoundError:
            return "none"
        except Exception as error:
            raise GridHorizonError(
                f"the Dask scheduler at {address} cannot tell its versions ({error!r}); "
                "it needs the same Python, Dask and GridHorizon as this installation"
            ) from error

    pythons = (ask(platform.python_version), platform.python_version())
    versions = {"Python": tuple(one.rpartition(".")[0] for one in pythons)}
    versions |= {name: (ask(version, name), version(name)) for name in ("distributed", "gridhorizon")}
    for name, (theirs, ours) in versions.items():
        if theirs != ours:
            raise GridHorizonError(
                f"the Dask scheduler at {address} has another version of {name}: {theirs}, where this "
                f"installation has {ours}. Install the same on the scheduler and its workers."
            )


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """What goes wrong reaches the user as an error of ours, so Dask's tracebacks add only noise."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        log.setLevel(level)
