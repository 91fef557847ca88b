"""A sweep's page: its members side by side, and the builds that are common to them."""

from dataclasses import replace

import pandas as pd

from ..files import partial_path, write_durably
from ..report.blocks import Run
from ..report.comparison import Comparison, compare, comparison_page
from ..runs.record import Record
from ..runs.stored import open_run


def compare_members(sweep: Record) -> Comparison:
    runs, missing = {}, []
    for row in sweep.tables["results"].to_dict("records"):
        if pd.isna(row["folder"]):
            missing.append(f"{row['member']} ({row['status']})")
        else:
            stored = open_run(sweep.folder / row["folder"])
            runs[row["member"]] = Run(stored.result.summary, stored.result.tables, stored.case, stored.study)
    return replace(compare(runs), missing=missing)


def write_page(sweep: Record) -> None:
    page, partial = sweep.folder / "report.html", partial_path(sweep.folder)
    page.unlink(missing_ok=True)  # Should this fail, an earlier sweep's page must not pass for the new one.
    try:
        write_durably(partial, comparison_page(sweep.summary["name"], compare_members(sweep)).encode())
        partial.replace(page)
    finally:
        partial.unlink(missing_ok=True)
