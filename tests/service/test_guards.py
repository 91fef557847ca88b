import socket

import pytest

from gridhorizon import GridHorizonError, InputError
from gridhorizon.flows.orchestration import markdown
from gridhorizon.flows.service.address import allowed_host, check_port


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
