"""Small cases in memory, seeded generators of them, and a brute-force oracle to check them against."""

from .cases import bus, line, make_case, make_study, period, unit
from .seeded import seeded_case, seeded_problem, seeded_study
from .solving import Recorder, built, column, solve, solve_file

__all__ = [
    "Recorder",
    "built",
    "bus",
    "column",
    "line",
    "make_case",
    "make_study",
    "period",
    "seeded_case",
    "seeded_problem",
    "seeded_study",
    "solve",
    "solve_file",
    "unit",
]
