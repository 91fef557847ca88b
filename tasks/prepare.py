"""Data preparation: all that can be found wrong with a study before solving it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..models.studies.checks import check_solvable
from .inputs.load import Inputs, load_inputs


def prepare_inputs(study: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None) -> Inputs:
    inputs = load_inputs(study, overrides)
    check_solvable(inputs.case, inputs.study)
    return inputs
