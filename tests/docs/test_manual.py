"""The manual's commands run, its links resolve, and its reference is that of the code."""

import re
import runpy
import shlex
import sys
from collections import defaultdict
from importlib.metadata import entry_points
from pathlib import Path

import pytest
import yaml

import gridhorizon
from gridhorizon.models.features.inputs import FullStudy

ROOT = Path(__file__).resolve().parents[2]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
FENCE = re.compile(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```$", re.M | re.S)

# Every block of shell or Python is run, but for the lines that hold one of these.
NOT_RUN = {
    "gridhorizon serve": "starts a server",
    "export PREFECT_": "sets up a server",
    "prefect ": "needs a server",
    "curl ": "needs a server",
    "dask ": "starts a cluster",
    "--workers": "starts a cluster",
    "--scheduler": "needs a cluster",
    "bootstrap pytest": "is this suite",
    "benchmarks/": "runs for minutes",
    "PYTHONPATH=tests": "is run by tests/audit",
}
# Pages that go on in the folder of the page before them.
CONTINUED = {"README.md": ["running.md", "archives.md"]}
# Studies whose tables, and fields of the summary, the reference leaves to their own page.
OWN_PAGES = {"needs": "needs.md", "power_flow": "power-flow.md", "adequacy": "adequacy.md"}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def commands(block):
    lines = [line for line in block.replace("\\\n", " ").splitlines() if not any(s in line for s in NOT_RUN)]
    return [words for line in lines if (words := shlex.split(line.removeprefix("python bootstrap "), True))]


def has_code(name):
    blocks = FENCE.findall(text(name))
    return any(kind == "python" or (kind == "sh" and commands(block)) for kind, _, block in blocks)


def execute(words, monkeypatch):
    assert words[0] == "gridhorizon", f"teach this test to run {words}, or add it to NOT_RUN"
    if words[1] in ("run", "sweep") and "--direct" not in words:
        words = [*words, "--direct"]
    monkeypatch.setattr(sys, "argv", words)
    try:
        status = entry_points(group="console_scripts")["gridhorizon"].load()()
    except SystemExit as stop:
        status = stop.code
    assert not status, words


def follow(name, monkeypatch):
    variables = {}
    for kind, file, block in FENCE.findall(text(name)):
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(block, encoding="utf-8")
        elif kind == "python":
            exec(compile(block, name, "exec"), variables)
        elif kind == "sh":
            for words in commands(block):
                execute(words, monkeypatch)


def names_by_row(part):
    names = defaultdict(set)
    for first, rest in re.findall(r"^\| (`.*?) \|(.*)", part, re.M):
        for name in re.findall(r"`(\w+)`", first):
            names[name] |= set(re.findall(r"`(\w+)`", rest))
    return dict(names)


def undocumented(result):
    """What a run wrote that the reference does not name in the row of that table or field."""
    tables, summary = text("reference.md").split("\n## Result tables")[1].split("\n## Summary")
    own = {field: text(page).split("\n## Results")[1].split("\n## ")[0] for field, page in OWN_PAGES.items()}
    tables += "".join(own.values())
    columns, fields = names_by_row(tables), names_by_row(summary)
    for field, section in own.items():
        fields[field] |= set(names_by_row(section))
    missing = []
    for name, table in result.tables.items():
        known = columns.get(name) or columns.get(re.sub("^(ac|outage)_", "", name), set())
        labels = {"year", "scenario", "period", "outage", "weight"}
        missing += [f"{name}.{column}" for column in table if column not in known | labels]
    for name, value in result.summary.items():
        if name not in fields:
            missing.append(name)
        elif isinstance(value, dict):
            missing += [f"{name}.{key}" for key in value if key not in fields[name]]
    return missing


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [n for n in PAGES if has_code(n) and n not in {"your-network.md", *CONTINUED["README.md"]}],
)
def test_a_page_can_be_followed(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in [name, *CONTINUED.get(name, [])]:
        follow(page, monkeypatch)
    for summary in tmp_path.rglob("summary.json"):
        assert undocumented(gridhorizon.load(summary.parent)) == []


@pytest.mark.slow
def test_planning_on_your_own_network_goes_as_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow("your-network.md", monkeypatch)
    today, needs, base, secure = (
        gridhorizon.load(f"runs/{name}") for name in ("today", "needs", "base", "secure")
    )
    assert today.summary["status"] == "optimal"
    assert needs.tables["ranked_needs"][["kind", "asset"]].to_numpy().tolist() == [["overload", "L1"]]
    assert base.tables["builds"]["asset"].tolist() == ["L1 reconductored"]
    assert secure.summary["objective"] > base.summary["objective"]
    assert base.summary["ac_check"]["passed"] is secure.summary["ac_check"]["passed"] is True
    for result in (today, needs, base, secure):
        assert undocumented(result) == []


def test_a_failing_command_would_be_noticed(monkeypatch):
    with pytest.raises(AssertionError, match="no-such-study"):
        execute(["gridhorizon", "check", "no-such-study"], monkeypatch)


def test_a_gencos_results_are_documented_and_a_new_column_would_be_noticed(tmp_path):
    result = gridhorizon.run("genco3", out=tmp_path / "run", cache=False, direct=True)
    assert undocumented(result) == []
    result.tables["dispatch"]["v_pu"] = 1.0
    assert undocumented(result) == ["dispatch.v_pu"]


@pytest.mark.parametrize("name", PAGES)
def test_yaml_examples_are_valid_studies(name):
    for kind, _, block in FENCE.findall(text(name)):
        if kind == "yaml" and "study" not in (keys := yaml.safe_load(block) or {}):
            FullStudy.model_validate({"years": [5], **keys})


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_links_resolve(name):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", FENCE.sub("", text(name))):
        path, _, anchor = link.partition("#")
        target = PAGES[name].parent / path if path else PAGES[name]
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    assert [name for name in PAGES if f"](docs/{name}) |" not in text("README.md")] == ["README.md"]


def test_the_reference_is_current():
    current_page = runpy.run_path(str(ROOT / "docs/make_reference.py"))["current_page"]
    assert text("reference.md") == current_page(), "run python docs/make_reference.py"


def test_the_stated_public_api_is_the_exported_one():
    stated = re.search(r"The public API is (.*?) in `gridhorizon`", text("running.md"), re.S)[1]
    assert sorted(re.findall(r"`(\w+)`", stated)) == sorted(gridhorizon.__all__)


def test_the_architecture_names_real_files():
    paths = re.findall(r"`((?:cli|flows|tasks|models|tests|data|docs)/[\w./]*)`", text("architecture.md"))
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
