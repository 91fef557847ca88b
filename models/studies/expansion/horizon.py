"""Calendar years and discounting. Everything is valued at the start of the first year."""

from dataclasses import dataclass

from ...case.study import Study


@dataclass(frozen=True)
class Horizon:
    years: tuple[int, ...]
    last_year: int
    discount_rate: float
    weights: dict[int, float] | None = None

    @classmethod
    def of(cls, study: Study) -> "Horizon":
        return cls(tuple(study.years), study.last_year, study.discount_rate, study.year_weights)

    def span(self, year: int) -> range:
        """The calendar years that a modelled year stands for."""
        later = [other for other in self.years if other > year]
        return range(year, later[0] if later else self.last_year + 1)

    def at_start(self, year: int) -> float:
        return float((1 + self.discount_rate) ** (self.years[0] - year))

    def operating_weight(self, year: int) -> float:
        """The value of a cost that is paid at the end of each year that ``year`` stands for."""
        return sum(self.weight_of(calendar_year) for calendar_year in self.span(year))

    def weight_of(self, calendar_year: int) -> float:
        """The value of one calendar year's running or fixed cost."""
        if self.weights is None:
            return self.at_start(calendar_year + 1)
        modelled = max(year for year in self.years if year <= calendar_year)
        return self.weights[modelled] / len(self.span(modelled))
