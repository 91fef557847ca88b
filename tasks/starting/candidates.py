"""A workbook of candidates for the needs that a study has."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...models.algorithms.benders.runtime import Runtime
from ...models.algorithms.solvers.solution import Deadline
from ...models.case.demand import operating_points
from ...models.errors import Fault, GridHorizonError, InputError
from ...models.studies.candidates.evidence import Evidence
from ...models.studies.candidates.propose import propose
from ...models.studies.needs.solve import find_needs, outline_needs
from ..export.destination import write_new
from ..export.spreadsheets import workbook_bytes
from ..inputs.findings import Findings
from ..inputs.load import Inputs, load_inputs
from ..inputs.study_source import read_study
from .cost_table import read_costs


@dataclass(frozen=True, eq=False)
class Offer:
    tables: Mapping[str, pd.DataFrame]
    ranked_needs: pd.DataFrame
    warnings: tuple[str, ...]

    def workbook(self) -> bytes:
        """With no candidates it still has a table, so that it is a valid layer."""
        return workbook_bytes(
            self.tables or {"lines": pd.DataFrame(columns=["line", "max_new", "build_cost"])}
        )


def offer_for(inputs: Inputs, costs_file: Path | None) -> Offer:
    case, study, findings = inputs.case, inputs.study, Findings()
    if study.kind not in ("expansion", "needs"):
        raise InputError(f"candidates are for a study of kind expansion or needs, not {study.kind}")
    costs, points = read_costs(costs_file, findings), operating_points(case, study)
    # A dc model sees no voltage, but the AC check of its plan will.
    exact = study.model_copy(update={"network": "ac", "losses": True, "solver": None})
    needs = find_needs(case, exact, points, Runtime(), Deadline.after(study.time_limit_s))
    if "prices" not in needs.tables:
        raise GridHorizonError(f"no state of the network could be solved. {needs.message}")
    warnings = [*map(str, (*inputs.warnings, *findings.warnings)), *needs.details.get("warnings", ())]
    if needs.status != "optimal":
        warnings.append(f"some needs may have no candidate: {needs.message}")
    listed = needs.tables["needs"]
    if study.network != "ac":
        # A linear model errs near limits, and its plan must meet its own needs too.
        own = outline_needs(case, study, points, Runtime(), Deadline.after(study.time_limit_s)).tables[
            "needs"
        ]
        listed = pd.concat([listed, own], ignore_index=True)
    evidence = Evidence(case, study, points, needs.tables | {"needs": listed}, costs)
    return Offer(propose(evidence), needs.tables["ranked_needs"], tuple(warnings))


def write_candidates(study: str, overrides: Mapping[str, Any], to: Path, costs_file: Path | None) -> Offer:
    if to.suffix.lower() != ".xlsx":
        raise InputError(Fault("candidates are written as a workbook, so end the name in .xlsx", str(to)))
    if os.path.lexists(to):
        raise InputError(Fault("already exists; give a new name, or delete it first", str(to)))
    source = read_study(study, overrides, Findings())
    if isinstance(layers := source.keys.get("case"), list) and all(isinstance(one, str) for one in layers):
        # The study may list the workbook already.
        others = [one for one in layers if source.files.locate(one).resolve() != to.resolve()]
        overrides = {**overrides, "case": others} if others != layers else overrides
    offer = offer_for(load_inputs(study, overrides), costs_file)
    write_new(to, offer.workbook())
    return offer
