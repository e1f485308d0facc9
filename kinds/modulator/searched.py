"""What the search for the best SQNR leaves in a design."""

from dataclasses import dataclass

from ...model.criteria import Criterion, peak_bound, power_bound


@dataclass(frozen=True)
class Searched:
    """The bounds that the search chose, and what the floating model then gave."""

    h2_squared: float
    hinf: float
    peak_sqnr_db: float

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return power_bound(self.h2_squared), peak_bound(self.hinf)
