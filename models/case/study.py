"""A study: what to solve, on which case, and how."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, field_validator, model_validator

from .profiles import Profiles
from .section import Section

MAX_YEARS = 200

Rate = Annotated[float, Field(gt=-1)]
Amount = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]


class DemandGrowth(Section):
    p: Rate | list[Rate] = 0.0
    """Yearly growth of active load: one rate, or one for each step between modelled years."""
    q: Rate | list[Rate] | None = None
    """The same for reactive load; follows `p` by default."""


class Security(Section):
    outages: Literal["none", "lines", "generators", "all"] | list[str | list[str]] = "none"
    """By default `lines`; none for expansion, opf and power-flow. Names in an inner list fail together."""
    mode: Literal["preventive", "corrective"] = "corrective"
    """After an outage units share the imbalance in fixed proportions, or move by `redispatch_mw`."""

    @field_validator("outages", mode="before")
    @classmethod
    def _names_are_text(cls, given: Any) -> Any:
        def as_text(name: Any) -> Any:
            if isinstance(name, list):
                return [as_text(inner) for inner in name]
            return str(name) if type(name) is int else name

        return as_text(given) if isinstance(given, list) else given


class GencoKeys(Section):
    company: str = ""
    """The `owner` whose units are scheduled; by default, the units with no owner."""
    price_per_mwh: float | None = None
    """The forecast price wherever the table `market_prices` gives none."""
    rest_supplied_by: Literal["other-units", "reference-bus"] | None = None
    """Who supplies the demand that the company does not; by default other units, if there are any."""
    unit_commitment: bool = False
    """Switch the company's units on and off, with start-up costs and minimum times."""
    interior_point: bool = False
    """Solve a continuous master by an interior-point method, with exact quadratic costs."""


class CurtailmentKeys(Section):
    weights: Share | Annotated[list[Share], Field(min_length=1, max_length=1000)] = 0.5
    """ω, which weighs the worst indicator; 1 − ω weighs the cost. A list gives the trade-off curve."""
    source_reactance_pu: Amount = 0.0
    """Of each unit, on its own rating, through which it grounds the network; 0 for an ideal source."""
    max_share: Share = 1.0
    """If no bus has `interruptible_mw`: the share of each bus's highest load that may be curtailed."""
    price_per_mwh: Amount = 1.0
    """If no bus has `interruptible_mw`: the price of curtailing."""

    @property
    def weight_list(self) -> list[float]:
        return list(dict.fromkeys(self.weights)) if isinstance(self.weights, list) else [self.weights]


class ReserveKeys(Section):
    method: Literal["exact", "sensitivity", "joint"] = "exact"
    """Energy first, then each outage removed or estimated by sensitivities; or both optimised together."""


class PowerFlowKeys(Section):
    q_limits: bool = False
    """A unit that reaches a reactive limit stays there, and lets its bus's voltage go."""


class PlanChoices(Section):
    scenario: str | None = None
    """One of the plan's scenarios; by default all of them."""
    periods: Literal["all", "peak"] = "all"
    """Every period, or one hour of the period with the highest load."""

    @field_validator("scenario", mode="before")
    @classmethod
    def _name_is_text(cls, given: Any) -> Any:
        return str(given) if type(given) is int else given


class PlannedYear(PlanChoices):
    run: str = Field(min_length=1)
    """The folder of a finished expansion run."""
    year: int
    """One of its modelled years."""


class OperatingStudy(Section):
    """A study to run on planned years. Its other keys are those of a study of its kind."""

    model_config = ConfigDict(extra="allow")

    kind: Literal["opf", "secure-dispatch", "genco", "curtailment", "reserve", "adequacy"]
    """The study to run."""
    name: str | None = Field(None, max_length=48)
    """Names its rows and folders; by default the kind."""
    years: list[int] | None = Field(None, min_length=1)
    """The planned years to run it on; by default all."""
    plan: PlanChoices = PlanChoices()

    @property
    def label(self) -> str:
        return self.name or self.kind

    @model_validator(mode="after")
    def _can_run_inside_a_plan(self) -> Self:
        if not re.fullmatch(r"\w[\w .-]*", self.label):
            raise ValueError("name is part of a folder's name, so use letters, digits, spaces and - _ . only")
        if "profiles" in (self.model_extra or {}):
            raise ValueError("the periods come from the plan, so give profiles in the expansion study")
        return self


def value_in(year: int, values: float | dict[int, float] | None) -> float | None:
    """Of values by year, the one in force; None before the first."""
    if not isinstance(values, dict):
        return values
    started = [since for since in values if since <= year]
    return values[max(started)] if started else None


class Study(Section):
    """The core keys of a study file, with the defaults that depend on other keys filled in.

    A study that was read has the features' keys too; see ``FeatureKeys``.
    """

    name: str = "study"
    """Names the run and its folder; by default the name of the file or of its folder."""
    description: str = ""
    """Free text."""
    currency: str | None = Field(None, max_length=24)
    """Shown beside money, such as `EUR`. It is a label, and converts nothing."""
    kind: Literal[
        "expansion",
        "power-flow",
        "needs",
        "opf",
        "secure-dispatch",
        "genco",
        "curtailment",
        "reserve",
        "adequacy",
    ] = "expansion"
    """The study to run."""
    case: str | list[str] = Field([])
    """A folder of CSV tables, `.xlsx`, `.m`, `.raw` or PyPSA network; or a list of layers."""
    plan: PlannedYear | None = None
    """A year of a finished plan, in place of `case`, which then gives further layers."""
    operating_studies: list[OperatingStudy] = Field([], max_length=50)
    """Studies to run on each planned year, once the plan is found."""
    base_mva: float = Field(100.0, gt=0)
    """The base of the case's per-unit values."""
    network: Literal["dc", "linear-ac", "ac"] = "linear-ac"
    """By default `linear-ac` for expansion, `dc` for genco and adequacy, otherwise `ac`."""
    dc_susceptance: Literal["matpower", "series"] = "matpower"
    """`matpower`: 1/(x·tap), with phase shifts. `series`: x/(r²+x²), without taps or shifts."""
    losses: bool = True
    """Model losses; by default true for `linear-ac` and false for `dc`."""
    flow_limit: Literal["mva", "mw"] = "mva"
    """What a line's rating limits."""
    polygon_sides: int = Field(16, ge=4, le=1024, multiple_of=4)
    """Sides of the inscribed polygon that stands in for an MVA circle."""
    method: Literal["gbd", "monolithic"] = "gbd"
    """Generalized Benders decomposition, or branch and cut on the whole model."""
    solver: str | None = None
    """`highs`, `cbc`, `bonmin`, `ipopt`, or another that Pyomo can reach."""
    gap: float = Field(1e-3, ge=0, lt=1)
    """Stop when the bounds are this close, relative to the cost."""
    time_limit_s: float | None = Field(None, gt=0)
    """Wall time for the solve. AC repair gets as much again."""
    years: list[Annotated[int, Field(ge=0, le=9999)]] = Field([1], min_length=1, max_length=MAX_YEARS)
    """Modelled calendar years. The case's loads belong to the first."""
    end_year: int | None = None
    """The last modelled year stands for all years up to this one."""
    demand_growth: DemandGrowth = DemandGrowth()
    discount_rate: Rate = 0.05
    """Building is paid at the start of its order year, operation at the end of its year."""
    year_weights: dict[int, Amount] | None = None
    """By modelled year, the present value of one year's running and fixed costs, in place of discounting."""
    hours_per_year: float = Field(8760.0, ge=0)
    """Weight of the one operating point when there is no `periods` table."""
    profiles: Profiles = Profiles()
    value_of_lost_load: float | None = Field(None, ge=0)
    """Price of shedding one MWh; null forbids shedding."""
    commitment: Literal["always", "yearly", "relaxed"] = "relaxed"
    """Units are always on, on or off by year, or on to any degree; `relaxed` for expansion and needs."""
    build_cost_method: Literal["overnight", "salvage", "annuity"] = "overnight"
    """Count the whole cost at the order; or less the value left at the end; or yearly payments."""
    builds: Literal["optimised", "given"] = "optimised"
    """`given` evaluates the plan in the table `given_builds`."""
    reasons: bool = True
    """Take each build out of the plan in turn, and say what then fails or costs more."""
    security: Security = Security()
    genco: GencoKeys = GencoKeys()
    curtailment: CurtailmentKeys = CurtailmentKeys()
    reserve: ReserveKeys = ReserveKeys()
    power_flow: PowerFlowKeys = PowerFlowKeys()
    ac_check: Literal["none", "report", "repair"] = "report"
    """Check a linear result under exact AC; `repair` goes on to a plan that passes."""
    ac_check_outage_states: Count | Literal["all"] = 300
    """The most outage states to check under exact AC, or `all`."""
    ac_bound: bool = False
    """For `kind: opf` on `ac`: also give `lower_bound` and `gap`. Expansion on `ac` always gives them."""

    @field_validator("ac_check_outage_states", mode="wrap")
    @classmethod
    def _is_a_count_or_all(cls, given: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(given.lower() if isinstance(given, str) else given)
        except ValidationError:
            raise ValueError(
                f"ac_check_outage_states must be a whole number from 0 up, or all, not {given!r}"
            ) from None

    @model_validator(mode="before")
    @classmethod
    def _fill_dependent_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        keys = dict(given)
        plans = keys.get("kind", "expansion") == "expansion"
        keys.setdefault(
            "network", "linear-ac" if plans else "dc" if keys["kind"] in ("genco", "adequacy") else "ac"
        )
        has_outages = not plans and keys["kind"] not in ("opf", "power-flow", "adequacy")
        if has_outages and isinstance(security := keys.get("security", {}), dict):
            keys["security"] = {"outages": "lines", **security}
        keys.setdefault("commitment", "relaxed" if plans or keys["kind"] == "needs" else "always")
        if keys.get("losses") is None:
            keys["losses"] = keys.get("network") != "dc"
        return keys

    @field_validator("years")
    @classmethod
    def _years_rise(cls, years: list[int]) -> list[int]:
        for earlier, later in pairwise(years):
            if later <= earlier:
                raise ValueError(f"years must rise, but {later} follows {earlier}")
        return years

    @model_validator(mode="after")
    def _horizon_is_consistent(self) -> Self:
        if self.last_year < self.years[-1]:
            raise ValueError(f"end_year ({self.end_year}) is before the last year ({self.years[-1]})")
        if self.last_year - self.years[0] >= MAX_YEARS:
            raise ValueError(f"years and end_year span more than the limit of {MAX_YEARS} years")
        if self.year_weights is not None and (lacking := sorted({*self.years} - {*self.year_weights})):
            raise ValueError(f"year_weights has no weight for the modelled year {lacking[0]}")
        steps = len(self.years) - 1
        for key, rates in (("p", self.demand_growth.p), ("q", self.demand_growth.q)):
            if isinstance(rates, list) and len(rates) != steps:
                raise ValueError(
                    f"demand_growth.{key} lists {len(rates)} rates, but {len(self.years)} years "
                    f"have {steps} steps between them"
                )
        return self

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if not self.has_years and len(self.years) > 1:
            raise ValueError(f"years lists {len(self.years)} years, but kind {self.kind} operates in one")
        estimates = self.kind == "reserve" and self.reserve.method == "sensitivity"
        if (self.kind == "curtailment" or estimates) and self.network != "ac":
            needing = "reserve.method: sensitivity" if estimates else "kind curtailment"
            raise ValueError(f"{needing} needs network ac, not {self.network}")
        if self.kind in ("curtailment", "reserve") and self.commitment == "yearly":
            raise ValueError(f"kind {self.kind} does not switch units; use commitment always or relaxed")
        if not self.has_years and self.ac_check == "repair":
            raise ValueError(f"ac_check: repair changes what is built, and kind {self.kind} builds nothing")
        if self.ac_bound and self.kind not in ("opf", "expansion", "needs"):
            raise ValueError(f"ac_bound is for kinds opf and expansion, not {self.kind}")
        if self.ac_bound and self.network != "ac":
            raise ValueError(
                f"ac_bound needs network ac, not {self.network}, whose own bound is always given"
            )
        return self

    @model_validator(mode="after")
    def _power_flow_is_of_one_state(self) -> Self:
        if self.kind != "power-flow":
            return self
        if self.network != "ac":
            raise ValueError(f"kind power-flow needs network ac, not {self.network}")
        if self.security.outages not in ("none", []):
            raise ValueError(
                "security.outages: kind power-flow solves one state; "
                "to take an element out, set its existing to 0 in a later layer"
            )
        if self.plan:
            raise ValueError(
                "plan: a planned year has no set points for kind power-flow; "
                "export the year as a .m file, and give that as case"
            )
        return self

    @model_validator(mode="after")
    def _adequacy_is_of_a_whole_year(self) -> Self:
        if self.kind != "adequacy":
            return self
        if self.network != "dc" or self.losses:
            raise ValueError("kind adequacy needs network dc, without losses; add any losses to the loads")
        if self.has_outages:
            raise ValueError("security.outages: kind adequacy samples its outages, from outage_rate")
        if self.plan and self.plan.periods == "peak":
            raise ValueError("plan.periods: kind adequacy counts the hours of a whole year, so it needs all")
        return self

    @model_validator(mode="after")
    def _planned_years_suit_the_kind(self) -> Self:
        if self.plan and self.kind == "expansion":
            raise ValueError("plan feeds an operating study: give its kind, or for expansion give case alone")
        if self.operating_studies and not self.has_years:
            raise ValueError(f"operating_studies run on a plan, and kind {self.kind} makes none")
        labels = [entry.label.casefold() for entry in self.operating_studies]
        for entry in self.operating_studies:
            if labels.count(entry.label.casefold()) > 1:
                raise ValueError(f"operating_studies has {entry.label!r} twice; give each its own name")
            if outside := [year for year in entry.years or () if year not in self.years]:
                raise ValueError(
                    f"operating_studies asks for {entry.label!r} in year {outside[0]}, "
                    f"but the plan's years are {', '.join(map(str, self.years))}"
                )
        return self

    @property
    def has_years(self) -> bool:
        """Needs takes an expansion's study as it is, and ignores the keys that only a plan uses."""
        return self.kind in ("expansion", "needs")

    @property
    def has_outages(self) -> bool:
        return self.security.outages not in ("none", [])

    @property
    def last_year(self) -> int:
        return self.years[-1] if self.end_year is None else self.end_year
