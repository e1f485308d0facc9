"""The margin to its mask that a filter is proved to keep."""

import math
from dataclasses import dataclass
from fractions import Fraction

from ....model.exact.rational import Rational
from ...checks import CERTIFIED, PROVED
from ...summary import third_digit
from ..keys import FilterSpec
from ..records import FilterDesign, Stage
from .bounds import ExactMask
from .responses import rational_of
from .tolerance import keeps_tolerance

# The shares of the estimated margin that are tried in turn.
_SHARES = (1, 0.99, 0.9, 0.5, 0.1)


@dataclass(frozen=True)
class Proof:
    margin: float | None  # to three digits, in dB or degrees; None if the mask is not met
    is_exact: bool = True  # or else the margin rests on floating point
    broken: tuple[str, ...] = ()  # the bounds that are not kept

    @property
    def wording(self) -> str:
        return PROVED if self.is_exact else CERTIFIED


def _rounded_down(margin: float) -> Fraction:
    step = third_digit(margin)
    return Fraction(f"{math.floor(margin / step) * step:.3g}")


def proof_of(spec: FilterSpec, response: Rational, estimate: float = 0.0) -> Proof:
    """`estimate` is the margin found in floating point, which is the first to be tried."""
    shares = _SHARES if 0 < estimate < math.inf else ()
    margins = [*(_rounded_down(share * estimate) for share in shares), Fraction(0)]
    if spec.transfer:
        kept = next((float(x) for x in margins if keeps_tolerance(spec, response, x)), None)
        return Proof(kept, broken=("transfer.tolerance_db",) if kept is None else ())
    mask = ExactMask(spec, response)
    if not (unproved := mask.unproved(margins[0])):
        return Proof(float(margins[0]))
    if shares and not (unproved := mask.unproved(margins[-1])):
        return Proof(float(next(each for each in margins[1:] if not mask.unproved(each))))
    refuted = tuple(name for name, is_refuted in unproved.items() if is_refuted)
    if shares:
        # The estimate stands only if nothing speaks against it but the rounding of a bound's taps.
        left = ExactMask(spec, response, mends_zeros=True).unproved(margins[0])
        if not any(left.values()) and left.keys().isdisjoint(refuted):
            return Proof(float(margins[0]), is_exact=False)
    return Proof(None, bool(refuted), refuted or tuple(unproved))


def response_of(design: FilterDesign, stage: Stage) -> Rational:
    """A rounded filter is read from its graph, and any other from the doubles of its roots."""
    if stage.title == "rounded":
        return rational_of(design)
    return Rational.from_transfer(stage.transfer, stage.mask.axis.is_discrete)


def stage_proof(design: FilterDesign, stage: Stage) -> Proof:
    return proof_of(design.spec, response_of(design, stage), stage.tightest.margin)
