"""A run with no objective: its page, its cache, its archive and its export."""

from dataclasses import replace
from pathlib import Path

import pytest

import gridhorizon
from gridhorizon.cli.compare import compare_folders
from gridhorizon.cli.results import show_result
from gridhorizon.flows.reproduce import reproduce
from gridhorizon.tasks.export.destination import export_run
from gridhorizon.tasks.request import Listener
from gridhorizon.tasks.runs.comparison import compare
from gridhorizon.tasks.runs.stored import open_run

SAMPLES = Path(__file__).parents[1] / "inputs" / "samples"


def run(study, folder, cache=False):
    return gridhorizon.run(study, out=folder, cache=cache, direct=True)


def test_it_is_a_result_wherever_it_is_shown(tmp_path, capsys):
    first, again = (run("power-flow14", tmp_path / name, tmp_path / "cache") for name in ("first", "again"))
    assert again.summary["cache_hits"] == 1 and again.summary["power_flow"] == first.summary["power_flow"]
    assert first.summary["objective"] is None and first.summary["warnings"] == []
    show_result(again)
    compare_folders([first.folder, again.folder], None)
    shown, page = capsys.readouterr(), (again.folder / "report.html").read_text(encoding="utf-8")
    assert shown.err == "" and shown.out.count("13.39") == 3  # The published losses, in MW.
    for words in ("It agrees with the stored voltages", "4 limits are broken"):
        assert words in shown.out and words in page
    assert "No result was found" not in page

    (comparison,) = reproduce(first.folder, Listener())
    assert comparison.disagreement is None
    voltages = comparison.found.tables["voltages"]
    moved = replace(comparison.found, tables={"voltages": voltages.assign(v_pu=voltages["v_pu"] + 1e-4)})
    assert "the voltages differ" in compare("", open_run(first.folder), moved).disagreement


@pytest.mark.parametrize(
    ("kind", "file"), [("opf", "grid.m"), ("opf", "grid.raw"), ("power-flow", "grid.raw")]
)
def test_an_exported_state_comes_back(kind, file, tmp_path):
    first = run({"kind": kind, "case": str(SAMPLES / file)}, tmp_path / "first")
    export_run(first.folder, tmp_path / "state.m")
    back = run({"kind": "power-flow", "case": str(tmp_path / "state.m")}, tmp_path / "back")
    for name in ("voltages", "dispatch", "flows", "link_flows", "demand"):
        assert list(back.tables[name]) == [
            one for one in first.tables[name] if one != "congestion_rent_per_h"
        ]
    for name, columns in (("voltages", ["v_pu", "angle_deg"]), ("flows", ["p_from_mw", "q_to_mvar"])):
        assert back.tables[name][columns].to_numpy() == pytest.approx(
            first.tables[name][columns].to_numpy(), abs=1e-4
        )
    assert back.summary["power_flow"]["largest_voltage_difference_pu"] < 1e-6
