import errno
import socket

import pytest

from gridhorizon import GridHorizonError, InputError
from gridhorizon.flows.orchestration import markdown, retries
from gridhorizon.flows.service.address import allowed_host, check_port
from gridhorizon.models.algorithms.benders.runtime import Runtime


@pytest.mark.parametrize("host", ["0.0.0.0", "::"])
def test_only_loopback_is_allowed_without_a_password(host):
    assert allowed_host("localhost", None) == "127.0.0.1"
    assert allowed_host(host, "planner:secret") == host
    for credentials in (None, "", "planner:"):
        with pytest.raises(InputError, match="PREFECT_SERVER_API_AUTH_STRING"):
            allowed_host(host, credentials)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(GridHorizonError, match=f"port {port} .* is in use"):
            check_port("127.0.0.1", port)


def test_text_cannot_close_its_block():
    assert markdown.block("a\n```\n# b") == "````text\na\n```\n# b\n````"


@pytest.mark.parametrize(
    ("step", "cause", "tries"),
    [("Write results", errno.ESTALE, 3), ("Write results", errno.ENOSPC, 1), ("master", errno.ESTALE, 1)],
)
def test_only_a_passing_fault_of_a_file_is_retried(monkeypatch, step, cause, tries):
    monkeypatch.setattr(retries, "_DELAYS_SECONDS", (0, 0))
    calls = []

    def work():
        calls.append(step)
        raise GridHorizonError("cannot write") from OSError(cause, "")

    with pytest.raises(GridHorizonError):
        retries.RetryingRuntime(Runtime(), None, []).step(step, work)
    assert len(calls) == tries
