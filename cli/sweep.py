"""The results of a sweep on the terminal."""

import pandas as pd

from ..models.wording import listed
from ..tasks.result import Result
from .results import percent
from .terminal import money, say, show_table


def show_sweep(result: Result) -> None:
    rows = [
        (
            row["member"],
            row["status"],
            "" if pd.isna(row["objective"]) else money(row["objective"]),
            "" if pd.isna(row["gap"]) else percent(row["gap"]),
            "" if pd.isna(row["ac_check_passed"]) else row["ac_check"],
            "earlier" if row["reused"] else "" if pd.isna(row["solves"]) else f"{row['solves']:,}",
        )
        for row in result.tables["results"].to_dict("records")
    ]
    say()
    show_table(("Member", "Status", "Objective", "Gap", "AC check", "Solves"), rows, numeric=(2, 3, 5))
    table = result.tables["results"]
    if shedding := table.loc[table["shed_mwh"] > 0, "member"].tolist():
        say(f"Load is shed in {listed(shedding)}; see shed_mwh.", "bold yellow")
    say()
    say(f"Wrote {result.folder / 'results.csv'}")
    if (page := result.folder / "report.html").is_file():
        say(f"Wrote {page}")
