"""The NTF synthesis problem: an order, a band, an objective and stability criteria."""

from dataclasses import dataclass

from ...model.analogue import one_at_nyquist
from ...model.band import Band
from ...model.criteria import Criterion
from ...model.norms import in_band_db
from ...model.transfer import Transfer
from ...model.zero_locus import Locus

# The solver aims this far within each limit, as a share of its logarithm, to absorb its tolerance.
MARGIN = 2e-5


@dataclass(frozen=True)
class Problem:
    order: int
    band: Band
    objective: str  # "peak" or "power"
    criteria: tuple[Criterion, ...]
    is_analogue: bool = False  # the NTF is then 1 at z = -1, and not at z = infinity
    converged_db: float = 0.002  # the descent stops once a step gains less than this
    zeros: tuple[complex, ...] = ()  # if given, only the poles are free
    locus: Locus | None = None  # if given, the zeros move along it

    def depth_db(self, ntf: Transfer) -> float:
        return in_band_db(ntf, self.band, self.objective)

    def normalised(self, ntf: Transfer) -> Transfer:
        """With the gain and the zeros that the problem allows."""
        ntf = self.locus.nearest(ntf) if self.locus else ntf
        return one_at_nyquist(ntf) if self.is_analogue else ntf
