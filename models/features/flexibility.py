"""The keys that ramps, unit commitment and spinning reserve share."""

from pydantic import Field

from ..case.study import Amount, Share
from .feature import FeatureKeys


class FlexibilityKeys(FeatureKeys):
    section = "flexibility"

    ramps: bool = False
    """Hold units and converters to `ramp_up_mw_per_h` and `ramp_down_mw_per_h` within each day."""
    unit_commitment: bool = False
    """Count start-up costs and minimum times, with any fraction of a row's units on."""
    cyclic: bool = True
    """For those two, a day's first period follows its last; otherwise it follows `initial_mw`, or is free."""
    spinning_reserve_mw: Amount = 0.0
    """Headroom to keep on running units and stores in every period."""
    spinning_reserve_load_share: Share = 0.0
    """More of it, as a share of the load."""
    spinning_reserve_renewable_share: Share = 0.0
    """More of it, as a share of the output of renewable units."""
    reserve_response_min: float = Field(default=10.0, gt=0)
    """A unit's spinning reserve is at most what it can ramp up in this time."""

    @property
    def has_spinning_reserve(self) -> bool:
        shares = self.spinning_reserve_load_share, self.spinning_reserve_renewable_share
        return bool(self.spinning_reserve_mw or any(shares))
