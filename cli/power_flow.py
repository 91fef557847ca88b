"""A power flow on the terminal."""

from ..tasks.report.power_flow import (
    VIOLATION_HEADINGS,
    state_in_words,
    violations_in_words,
    worst_violations,
)
from ..tasks.result import Result
from .terminal import counted, field, say, show_table

_MOST_ROWS = 20


def show_power_flow(result: Result) -> None:
    summary, violations = result.summary, result.tables["violations"]
    if len(violations):
        shown = worst_violations(violations, _MOST_ROWS)
        show_table(list(VIOLATION_HEADINGS.values()), shown.to_numpy().tolist(), numeric=(2, 3, 4))
        if more := len(violations) - len(shown):
            say(f"and {more:,} more in violations.parquet")
        say()
    field("Status", f"converged in {counted(summary['power_flow']['iterations'], 'iteration')}")
    for label, sentence in state_in_words(summary).items():
        field(label, sentence)
    field("Limits", violations_in_words(violations), "bold yellow" if len(violations) else "bold green")
