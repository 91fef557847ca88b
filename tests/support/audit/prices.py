"""One more MW can be shed, so it never costs more than the value of lost load."""

from .findings import SHARE, at_most


def check(run):
    most = run.study["value_of_lost_load"]
    if most is not None:
        for state in run.states:
            for bus, row in state.result("prices", "bus").items():
                what = "the price is above the value of lost load"
                yield from at_most(bus, what, row.price_per_mwh, most, SHARE * most, state)
