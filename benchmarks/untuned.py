"""Ordinary studies that must each give a plan or a verdict. Tune on others, to keep this check fair."""

import tempfile
import textwrap
from dataclasses import replace
from functools import partial
from pathlib import Path

import cases
from course import NO_CHECKS, Course, figure, when
from harness import Benchmark, Measured
from planning import Writer, measured

import gridhorizon

TIME_LIMIT_S = 150
FIRST_SEED = 100
MESSAGE_CHARACTERS = 100

STUDIES = [
    ("case14_ieee", ""),
    ("case60_c", ""),
    ("case89_pegase", ""),
    ("case162_ieee_dtc", ""),
    ("case200_activ", ""),
    ("case5_pjm", "n1"),
    ("case30_as", "n1"),
    ("case39_epri", "n1"),
    ("case60_c", "n1"),
    ("case30_ieee", "storage"),
    ("case39_epri", "storage"),
    ("case89_pegase", "storage"),
    ("case5_pjm", "n1-storage"),
    ("case14_ieee", "n1-storage"),
    ("case30_as", "n1-storage"),
]
"""Each one's seed follows from its place, so add new ones at the end."""

WRITERS: dict[str, Writer] = {
    f"untuned-{network.removeprefix('case').replace('_', '-')}-{extras or 'plain'}": partial(
        cases.ordinary, network, seed, secure="n1" in extras, storage="storage" in extras
    )
    for seed, (network, extras) in enumerate(STUDIES, FIRST_SEED)
}


def plan(write: Writer, time_limit_s: float) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        study = write(Path(name, "study")) | NO_CHECKS | {"time_limit_s": time_limit_s}
        result = gridhorizon.run(study, out=Path(name, "run"), cache=False, direct=True)
        found, course = measured(result), Course.of(result)
    status, message = course.summary["status"], course.summary["message"]
    passed = found.objective is not None or status == "infeasible"
    account = (
        f"{status}{'' if passed else ', NEITHER A PLAN NOR A VERDICT'}, "
        f"first plan {when(course.first_plan_s)}, cost {figure(found.objective, '.7g')}, "
        f"gap {figure(found.gap, '.3%')}, every_build_pays {course.every_build_pays}, "
        f"{found.seconds:.1f} s. {textwrap.shorten(message, MESSAGE_CHARACTERS)}"
    )
    return replace(found, account=account.strip(), passed=passed)


BENCHMARKS = [
    Benchmark(name, partial(plan, write), time_limit_s=TIME_LIMIT_S, repeats=1)
    for name, write in WRITERS.items()
]
