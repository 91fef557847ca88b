"""What the audit reports, and the comparisons that lead to it."""

from dataclasses import dataclass

POWER_MW = 2e-3
"""The tolerance on MW, Mvar and MVA."""
VOLTAGE_PU = 1e-5
ANGLE_DEG = 1e-3
COUNT = 1e-5
"""The tolerance on a number of assets, which need not be whole."""
SHARE = 1e-6
"""The relative tolerance on money, energy and emissions."""


@dataclass(frozen=True)
class Finding:
    element: str
    what: str
    amount: float
    where: str = ""
    check: str = ""

    def __str__(self):
        place = f" ({self.where})" if self.where else ""
        return f"{self.check}: {self.element}: {self.what}, by {self.amount:.6g}{place}"


def at_most(element, what, value, limit, tolerance=0, where=""):
    """A blank on either side is no limit."""
    if value is not None and limit is not None and not value <= limit + tolerance:
        yield Finding(element, what, value - limit, str(where))


def within(element, what, value, lowest, highest, tolerance=0, where=""):
    yield from at_most(element, f"{what} is too low", lowest, value, tolerance, where)
    yield from at_most(element, f"{what} is too high", value, highest, tolerance, where)


def equal(element, what, reported, expected, tolerance=0, where=""):
    if reported is None:
        yield Finding(element, f"{what} is blank", expected, str(where))
    elif not abs(reported - expected) <= tolerance + SHARE * abs(expected):
        yield Finding(element, f"{what} is not {expected:.9g}", reported - expected, str(where))
