import socket

import pytest

from gridhorizon import GridHorizonError, InputError
from gridhorizon.flows.orchestration import markdown
from gridhorizon.flows.parameters import with_form
from gridhorizon.flows.service.address import allowed_host, check_port
from gridhorizon.tasks.prepare import prepare_inputs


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


def test_a_field_of_the_form_wins_unless_it_is_blank():
    overrides = {"demand_growth.p": 0.5, "demand_growth": {"p": 0.1}, "gap": 0.2, "years": [1, 2, 3]}
    keys = with_form(overrides, demand_growth=0.0, gap=None, years=[])
    study = prepare_inputs("garver", keys).study
    assert (study.demand_growth.p, study.gap, study.years) == (0.0, 0.2, [1, 2, 3])
