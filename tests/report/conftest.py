import pandas as pd
import pytest

import gridhorizon


@pytest.fixture(scope="session")
def solve(tmp_path_factory):
    """Run an example or a study file, and insist on its report: a fault in one is only a warning."""

    def run(study, **overrides):
        out = tmp_path_factory.mktemp("report") / "run"
        result = gridhorizon.run(study, overrides=overrides, out=out, direct=True, cache=False)
        assert (result.folder / "report.html").exists(), result.summary["warnings"]
        return result

    return run


@pytest.fixture(scope="session")
def two_towns(tmp_path_factory):
    """A cheap unit at one bus, and at the other a load of 100 MW, then 150 MW, with a dear unit of 60 MW.

    One line of 50 MW joins them. A second, of 50 MW, costs 500.
    """

    def write(*, source="A", town="B", new="new", cheap="cheap", growth=0.5):
        folder = tmp_path_factory.mktemp("towns")
        ends = {"from_bus": source, "to_bus": town, "x_pu": 0.1, "rating_mva": 50}
        tables = {
            "buses": {"bus": [source, town], "p_mw": [0, 100], "q_mvar": 0},
            "lines": {"line": ["old", new], **ends, "existing": [1, 0], "max_new": [0, 1]}
            | {"build_cost": [None, 500]},
            "generators": {"generator": [cheap, "dear"], "bus": [source, town], "p_max_mw": [300, 60]}
            | {"cost_per_mwh": [10, 30], "co2_t_per_mwh": [1.0, 0.5]},
        }
        for name, columns in tables.items():
            pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
        (folder / "study.yaml").write_text(
            f"case: .\nnetwork: dc\nyears: [1, 2]\ndemand_growth: {{p: {growth}}}\n"
            "hours_per_year: 10\ndiscount_rate: 0.1\ngap: 1.0e-6\nac_check: none\n"
        )
        return folder / "study.yaml"

    return write


@pytest.fixture
def open_report(browser):
    """Open a run's report. The test fails if the page asks for anything else, or logs an error."""
    context, problems = browser.new_context(viewport={"width": 1100, "height": 800}), []

    def open_(folder):
        page, address = context.new_page(), (folder / "report.html").resolve().as_uri()
        page.on("request", lambda request: request.url == address or problems.append(request.url))
        page.on("console", lambda message: message.type != "error" or problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.goto(address)
        return page

    yield open_
    context.close()
    assert not problems
