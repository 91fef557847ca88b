"""What ``compare`` prints, and its page."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..models.errors import Fault, InputError
from ..tasks.files import reason, write_durably
from ..tasks.report.blocks import Run
from ..tasks.report.comparison import compare, comparison_blocks, comparison_page
from ..tasks.runs.stored import open_run
from .terminal import complain, say, show_table


def compare_folders(folders: Sequence[Path], page: Path | None) -> None:
    if len({folder.resolve() for folder in folders}) < max(len(folders), 2):
        raise InputError("give the folders of two or more runs, each once")
    if page is not None and os.path.lexists(page):
        raise InputError(Fault("already exists, and a page never overwrites; give a new name", str(page)))
    names = [folder.resolve().name for folder in folders]
    runs = {}
    for name, folder in zip(names, folders, strict=True):
        stored = open_run(folder)
        label = name if len(set(names)) == len(names) else str(folder)
        runs[label] = Run(stored.result.summary, stored.result.tables, stored.case, stored.study)
    comparison = compare(runs)
    answer = comparison.answer
    say(" ".join(answer.sentences))
    for block in comparison_blocks(comparison):
        if block.figure is None:
            say()
            say(f"{block.title}. {block.note}".strip())
            show_table(block.headings, block.rows, [k for k, numeric in enumerate(block.numeric) if numeric])
    for heading, text in answer.alarms:
        complain("warning", f"{heading}. {text}")
    if page is not None:
        try:
            write_durably(page, comparison_page(" · ".join(runs), comparison).encode())
        except OSError as error:
            raise InputError(Fault(f"cannot write the page: {reason(error)}", str(page))) from error
        say(f"Wrote {page}")
