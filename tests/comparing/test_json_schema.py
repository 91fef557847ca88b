import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from gridhorizon.cli.main import app
from gridhorizon.tasks.examples import example_folders
from gridhorizon.tasks.inputs.yaml_text import parse_yaml

KEPT = (Path(__file__).parents[2] / "docs" / "study.schema.json").read_text()
VALIDATOR = Draft202012Validator(json.loads(KEPT))


def test_the_kept_schema_is_current():
    Draft202012Validator.check_schema(json.loads(KEPT))
    assert CliRunner().invoke(app, ["schema"]).output == KEPT, "gridhorizon schema > docs/study.schema.json"


@pytest.mark.parametrize("name", example_folders())
def test_it_accepts_every_example(name):
    keys = parse_yaml((example_folders()[name] / "study.yaml").read_text(encoding="utf-8"), name).value
    assert [error.message for error in VALIDATOR.iter_errors(keys)] == []


@pytest.mark.parametrize("keys", [{}, {"case": ".", "gapp": 0.1}, {"case": ".", "network": "hvdc"}])
def test_it_refuses_slips(keys):
    assert not VALIDATOR.is_valid(keys)
