"""The audit fails insecure plans that release 0.1.0 called secure. Each file holds one of its runs."""

import json
from pathlib import Path

import pandas as pd
import pytest

from support.audit import audit


def unpack(name, folder):
    (folder / "case").mkdir()
    for file, content in json.loads(
        (Path(__file__).parent / f"first_release/{name}.json").read_text()
    ).items():
        if file.endswith(".json"):
            (folder / file).write_text(json.dumps(content))
        else:
            pd.DataFrame(**content).to_parquet(folder / file)
    return folder


@pytest.mark.parametrize(
    ("name", "lost", "amount_mw"),
    [
        ("cache-insecure-plan", "AB #1", 150 - 100),
        ("committed-unit-never-fails", "G #1", 150),
        ("parallel-shifters", "P #2", 222.22 - 200),
        ("group-outage-vanishes", "Main #1", 150 - 100),
    ],
)
def test_the_outage_that_fails_is_named_with_the_amount_worked_by_hand(tmp_path, name, lost, amount_mw):
    [failure] = [one for one in audit(unpack(name, tmp_path)) if one.what.startswith("its loss")]
    assert (failure.element, failure.amount) == (lost, pytest.approx(amount_mw, abs=0.01))
