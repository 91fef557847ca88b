import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import gridhorizon
from gridhorizon.flows.kinds import KINDS
from gridhorizon.tasks.runs.manifest import sealed
from support.archives import command


def run(study, out, **keys):
    return gridhorizon.run(study, out=out, overrides=keys, cache="cache", direct=True)


def reproduce_elsewhere(result):
    """With all else deleted: the sources, the plan and the cache."""
    others = [path for path in Path.cwd().iterdir() if path != result.folder]
    moved = result.folder.rename("moved")
    for path in others:
        shutil.rmtree(path)
    status, output = command("reproduce", moved)
    assert status == 0, output
    assert command("verify", moved)[0] == 0
    assert list(Path().iterdir()) == [moved]
    return output


def reseal(archive):
    """As if a release with other mathematics had written the files."""
    manifest = json.loads((archive / "manifest.json").read_bytes())
    listed = {name: hashlib.sha256((archive / name).read_bytes()).hexdigest() for name in manifest["sha256"]}
    (archive / "manifest.json").write_bytes(sealed(manifest | {"sha256": listed}))


def misstate(archive, **fields):
    summary = json.loads((archive / "summary.json").read_bytes())
    (archive / "summary.json").write_text(json.dumps(summary | fields))
    reseal(archive)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_after_a_move(study, kind):
    limits = {"build_limits.budget_per_year": {1: 2000, 3: 900}, "policy.co2_price_per_t": {2: 5}}
    result = run(study, "plan", **limits)
    if kind == "power-flow":
        result = run("power-flow14", "operated")
    elif kind == "adequacy":
        result = run({"kind": kind, "plan": {"run": "plan", "year": 1}}, "operated")
    elif kind != "expansion":
        keys = {"genco": {"price_per_mwh": 20}} if kind == "genco" else {"value_of_lost_load": 1000}
        year = {"kind": kind, "plan": {"run": "plan", "year": 1}, "security": {"outages": ["B-C"]}}
        result = run(year | keys, "operated")
    assert result.summary["status"] == "optimal", result.summary["message"]
    same = {"power-flow": "the same voltages", "needs": "the same needs", "adequacy": "the same lost load"}
    assert (same.get(kind) or f"{result.summary['objective']:,.10g}") in reproduce_elsewhere(result)


@pytest.mark.slow
def test_hourly_profiles_and_operating_studies(study):
    hours = pd.date_range("2030-01-01", periods=48, freq="h", name="timestamp")
    pd.DataFrame({"B": [0.5] * 30 + [1.0] * 18, "C": 0.8}, hours).to_csv(study.parent / "load.csv")
    profiles = {"load": "load.csv", "hours_per_period": 12, "replay": True}
    inner = [{"kind": "opf", "network": "dc", "ac_check": "none"}]
    result = run(study, "plan", years=[1, 2], profiles=profiles, operating_studies=inner)
    assert "replay" in result.summary
    output = reproduce_elsewhere(result)
    assert "operating/opf-1" in output and "operating/opf-2" in output

    misstate(Path("moved/operating/opf-2"), objective=1.0)
    reseal(Path("moved"))
    status, output = command("reproduce", "moved")
    assert status == 1
    assert output.count("is not reproduced") == output.count("opf-2 is not reproduced") == 1


def test_an_infeasible_study(study):
    result = run(study, "plan", **{"demand_growth.p": 0.45, "build_limits.budget_per_year": 0})
    assert result.summary["status"] == "infeasible"
    assert "infeasible" in reproduce_elsewhere(result)


def test_the_gap_decides_and_other_builds_are_named(archive):
    assert "The builds are the same" in command("reproduce", archive)[1]
    objective = json.loads((archive / "summary.json").read_bytes())["objective"]
    builds = pd.read_parquet(archive / "builds.parquet")
    builds.iloc[1:].to_parquet(archive / "builds.parquet")
    misstate(archive, objective=objective * (1 + 5e-7))
    status, output = command("reproduce", archive)
    first = builds.iloc[0]
    assert status == 0
    assert [first["asset"], first["kind"], str(first["year"]), "0", "1"] in map(str.split, output.split("\n"))
    for fields, cause in (
        ({"objective": objective * (1 + 2e-6)}, "more than the gap"),
        ({"objective": objective, "status": "feasible"}, "was feasible and is now optimal"),
    ):
        misstate(archive, **fields)
        status, output = command("reproduce", archive)
        assert status == 1 and cause in output


def test_timings_are_no_difference(archive):
    misstate(archive, first_plan_seconds=1e6, solve_seconds=2e6)
    status, output = command("reproduce", archive)
    assert status == 0, output


@pytest.mark.parametrize(
    ("network", "losses", "first_release", "shortfall", "named"),
    [
        ("linear-ac", True, True, 3e-4, True),
        ("dc", True, True, 3e-4, True),
        ("dc", True, True, 0.0, False),
        ("dc", True, False, 3e-4, False),
        ("dc", False, True, 3e-4, False),
        ("ac", True, True, 3e-4, False),
    ],
)
def test_exact_losses_are_named_when_an_older_archive_differs(
    study, network, losses, first_release, shortfall, named
):
    lines = study.parent / "lines.csv"
    pd.read_csv(lines).assign(r_pu=0.02).to_csv(lines, index=False)
    keys = {"kind": "opf", "case": str(study.parent), "network": network, "losses": losses, "gap": 1e-6}
    result = run(keys, "run", ac_check="none")
    summary = {name: value for name, value in result.summary.items() if name != "gap_cost"}
    if first_release:
        (result.folder / "summary.json").write_text(json.dumps(summary))
    misstate(result.folder, objective=summary["objective"] * (1 - shortfall))
    status, output = command("reproduce", result.folder)
    assert status == (1 if shortfall else 0), output
    assert ("The likely cause: losses are now exact" in output) == named


def test_a_stored_plan_that_does_not_hold_is_found_though_its_cost_is_within_the_gap(tmp_path):
    study = Path(__file__).parents[1] / "faults" / "inputs" / "group-outage-vanishes"
    result = run(study, tmp_path / "run", gap=0.2)
    result.tables["builds"].iloc[:0].to_parquet(result.folder / "builds.parquet")
    summary = {name: value for name, value in result.summary.items() if name != "shed_mwh"}
    (result.folder / "summary.json").write_text(json.dumps(summary))
    misstate(result.folder, objective=422_993_143.56)
    status, output = command("reproduce", result.folder)
    output = " ".join(output.split())
    assert status == 1
    assert "the stored plan does not hold" in output and "after the outage of Old + Main" in output
    assert "faults of its model have been corrected" in output
