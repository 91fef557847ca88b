import io
import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
from rich.console import Console
from typer.testing import CliRunner

from gridhorizon.cli import terminal
from gridhorizon.cli.main import app
from gridhorizon.cli.progress import ProgressDisplay
from gridhorizon.cli.results import percent
from gridhorizon.models.algorithms.benders.runtime import Progress
from gridhorizon.models.outcome import Outcome
from gridhorizon.models.studies.model import Solved

QUICK = ("--direct", "--set", "years=[1, 2]", "--set", "demand_growth.p=0.1", "--set", "network=dc")


@pytest.fixture(autouse=True)
def _empty_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gridhorizon(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_from_the_list_of_examples_to_a_plan():
    assert "garver" in gridhorizon("examples").stdout
    assert gridhorizon("init", "mine", "--from", "garver").exit_code == 0
    assert "mine is valid" in gridhorizon("check", "mine/study.yaml").stdout
    assert not Path("outputs").exists()

    done = gridhorizon("run", "mine/study.yaml", "--out", "plan", "--cache", "kept", *QUICK)
    assert (done.exit_code, done.stderr) == (0, "")
    objective = json.loads(Path("plan/summary.json").read_text())["objective"]
    for expected in ("Upper bound", "optimal", f"Cost         {objective:,.2f}", "Files        plan"):
        assert expected in done.stdout
    assert f"Report       {Path('plan/report.html')}" in done.stdout
    assert list(Path("kept").rglob("*.parquet"))


def test_a_report_that_could_not_be_made_is_not_named(monkeypatch):
    monkeypatch.setattr("gridhorizon.tasks.runs.contents.report_page", lambda *_, **__: 1 / 0)
    done = gridhorizon("run", "garver", "--out", "plan", *QUICK)
    assert "Files        plan" in done.stdout and "Report  " not in done.stdout


@pytest.mark.parametrize(
    ("gap", "shown"),
    [(0.0, "0.0000%"), (3.2e-12, "3.2e-10%"), (4.9e-7, "4.9e-05%"), (1e-6, "0.0001%"), (0.0123, "1.2300%")],
)
def test_only_a_gap_of_zero_is_shown_as_zero(gap, shown):
    assert percent(gap) == shown


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("run", "nowhere.yaml"), "nowhere.yaml"),
        (("run", "garver", "--set", "gap"), "gap"),
        (("run", "garver", "--set", "gap=2"), "gap"),
        (("run", "garver", "--cache", "c", "--no-cache"), "not both"),
        (("run", "garver", "--out", "finished"), "never overwrites"),
        (("check", "garver", "--set", "netwrk=dc"), "netwrk"),
        (("init", "mine", "--from", "garvr"), "garvr"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(arguments, cause):
    Path("finished").mkdir()
    Path("finished/summary.json").write_text("kept")
    done = gridhorizon(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert cause in done.stderr
    assert [path.name for path in Path().rglob("*")] == ["finished", "summary.json"]


@pytest.mark.parametrize(("status", "exit_code"), [("feasible", 0), ("infeasible", 3), ("failed", 1)])
def test_the_exit_status_follows_the_result(monkeypatch, status, exit_code):
    outcome = Outcome(status, message="the reason")
    monkeypatch.setattr(
        "gridhorizon.models.studies.expansion.solve.ExpansionStudy.solve", lambda *_: Solved(outcome)
    )
    done = gridhorizon("run", "garver", "--direct", "--out", "plan")
    assert done.exit_code == exit_code
    assert "the reason" in done.output
    assert json.loads(Path("plan/summary.json").read_text())["status"] == status


def test_users_text_stays_text():
    done = gridhorizon("check", "garver", "--set", 'name="[bold]:zap:[/x] \\e[2J\\r\\u202e Zürich"')
    assert "[bold]:zap:[/x] \\x1b[2J\\r\\u202e Zürich is valid" in done.stdout


@pytest.mark.parametrize("interactive", [False, True])
def test_progress_is_sparse_in_a_log_and_live_on_a_terminal(monkeypatch, interactive):
    screen = io.StringIO()
    console = Console(file=screen, width=100, force_terminal=interactive, _environ={"TERM": "xterm"})
    monkeypatch.setattr(terminal, "out", console)
    with ProgressDisplay() as display:
        display.progress(Progress(0, "relaxed", -math.inf, math.inf, math.inf, 0, 0.0))
        for number in range(1, 100):
            display.progress(Progress(number, "integer", 900 + number, 1000, 0.1 - number / 1000, 0, 0.0))
    shown = [number for number in range(1, 100) if f"{900 + number}.00" in screen.getvalue()]
    assert shown[-1] == 99
    assert len(shown) == 99 if interactive else len(shown) < 10
    assert ("\x1b" in screen.getvalue()) == interactive


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"prefect", "pandas", "numpy"}),
        (["check", "garver"], {"prefect"}),
        pytest.param(["run", "garver", *QUICK], {"prefect"}, marks=pytest.mark.slow),
    ],
)
def test_commands_import_no_more_than_they_need(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-c", "from gridhorizon.cli.main import main; main()"]
    done = subprocess.run([*command, *arguments], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted
