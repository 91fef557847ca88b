"""The formulation page names every row of the models, and no other."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# The functions that add rows, and the place of the name among their arguments.
NAME_AT = {
    **dict.fromkeys(["equal", "at_most", "within", "relation", "scaled_variable", "require"], 0),
    **dict.fromkeys(["hold_within", "equal_in_each_island", "while_on"], 1),
}
AUXILIARY = {
    r"(\w+)_above",  # The halves of a two-sided row, which the page names as one.
    r"(\w+)_below",
    r"(\w+)_min",
    r"(\w+)_max",
    r"(\w+)_definition",  # Gives a term a column of its own.
    "need",  # The trial that a solver gets before a run.
}


def names_of(argument, tree):
    """As patterns. A name that a loop takes from a table of literals is each of them."""
    if isinstance(argument, ast.Constant):
        return [argument.value]
    if isinstance(argument, ast.JoinedStr):
        return ["".join(one.value if isinstance(one, ast.Constant) else r"(\w+)" for one in argument.values)]
    return [
        row.elts[0].value
        for loop in ast.walk(tree)
        if isinstance(loop, ast.For) and argument in ast.walk(loop)
        for row in getattr(loop.iter, "elts", ())
        if isinstance(row, ast.Tuple) and isinstance(row.elts[0], ast.Constant)
    ]


def read_source():
    """The patterns of the rows' names, and every string that could fill one."""
    patterns, strings = set(), set()
    for path in (ROOT / "models").rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                strings.add(node.value)
            elif isinstance(node, ast.Call):
                at = NAME_AT.get(getattr(node.func, "attr", None) or getattr(node.func, "id", None))
                patterns.update(names_of(node.args[at], tree) if at is not None else ())
    return patterns - AUXILIARY, strings


def rows_on_page():
    page = (ROOT / "docs/formulation.md").read_text(encoding="utf-8")
    tables = re.findall(r"^\| Row \|.*\n((?:\|.*\n)+)", page, re.M)
    cells = [line.split("|")[1] for table in tables for line in table.splitlines()]
    return {name for cell in cells for name in re.findall(r"`(\w+)`", cell)}


def test_the_page_and_the_models_have_the_same_rows():
    (patterns, strings), rows = read_source(), rows_on_page()

    def fits(pattern, row):
        return (match := re.fullmatch(pattern, row)) and strings.issuperset(match.groups())

    assert {"stays_built", "ramp_up", "p_balance"} <= rows
    assert [row for row in rows if not any(fits(pattern, row) for pattern in patterns)] == []
    assert [pattern for pattern in patterns if not any(fits(pattern, row) for row in rows)] == []
