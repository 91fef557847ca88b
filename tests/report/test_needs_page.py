"""A study of needs, from its run to its page and back."""

import html
import json
from dataclasses import replace

from gridhorizon.cli.results import show_result
from gridhorizon.flows.direct import run_directly
from gridhorizon.models.outcome import Outcome
from gridhorizon.tasks.request import Listener, Request
from gridhorizon.tasks.runs.comparison import compare
from gridhorizon.tasks.runs.stored import open_run

NAME = "<b>[red]L1"


def test_needs_are_shown_as_text_cached_and_compared(tmp_path, capsys):
    (tmp_path / "buses.csv").write_text("bus,p_mw\na,0\nb,100\n")
    (tmp_path / "generators.csv").write_text("generator,bus,p_max_mw,cost_per_mwh\nG,a,500,10\n")
    (tmp_path / "lines.csv").write_text(f"line,from_bus,to_bus,x_pu,rating_mva\n{NAME},a,b,0.1,105\n")
    keys = {"kind": "needs", "case": ".", "network": "dc", "years": [1, 2], "demand_growth": {"p": 0.1}}
    (study := tmp_path / "study.yaml").write_text(json.dumps(keys))
    first, again = (
        run_directly(Request(study, tmp_path / out, {}, tmp_path / "cache", None, None), Listener())
        for out in ("first", "again")
    )
    assert (first.summary["warnings"], again.summary["solves"]) == ([], 0)
    assert again.tables["ranked_needs"].equals(first.tables["ranked_needs"])
    page = (first.folder / "report.html").read_text(encoding="utf-8")
    assert f"line {html.escape(NAME)} (a to b), from year 2" in page
    assert "Up to 110.0 MW cannot be served" in page
    assert NAME not in page
    show_result(first)
    assert f"line {NAME}           2  5.0 MW over (105%)" in capsys.readouterr().out

    stored, needs = open_run(first.folder), first.tables["needs"]
    same = Outcome("optimal", tables={"needs": needs})
    assert compare("", stored, same).disagreement is None
    fewer = replace(same, tables={"needs": needs[needs["kind"] != "overload"]})
    assert "the overload needs of year 2 came to 5 MW" in compare("", stored, fewer).disagreement
