"""A CIFB with its word formats, and the terms that each integrator adds up.

Values are in quantiser steps, so an output is a whole number or lies half-way between two.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

from ....datapath.digits import signed_digits, split_binary
from ....model.look_ahead import PathSearch
from ....spec.cpus import Cpu
from .coefficients import Cifb


@dataclass(frozen=True)
class Stage:
    """An integrator that holds multiples of 2^-fraction, from -2^top to just under 2^top."""

    fraction: int
    top: int
    input_fraction: int  # the bits of the input that reach this stage
    centred: bool = True  # whether a constant cancels the mean truncation error

    @property
    def bits(self) -> int:
        return self.top + self.fraction + 1


class Role(Enum):
    ERROR = auto()  # the input less the output
    INPUT = auto()
    OUTPUT = auto()
    PREVIOUS = auto()
    RESONANCE = auto()
    DAMPING = auto()


@dataclass(frozen=True)
class Dropped:
    """The mean and the variance of a truncation error, if it is uniformly distributed."""

    mean: float = 0.0
    variance: float = 0.0

    @staticmethod
    def between(have: int, keep: int, gain: float) -> "Dropped":
        if have <= keep:
            return Dropped()
        fine, coarse = 2.0**-have, 2.0**-keep
        return Dropped(-gain * (coarse - fine) / 2, gain**2 * (coarse**2 - fine**2) / 12)

    def __add__(self, other: "Dropped") -> "Dropped":
        return Dropped(self.mean + other.mean, self.variance + other.variance)


@dataclass(frozen=True)
class Term:
    role: Role
    factor: float
    source: int | None  # the integrator that it reads
    fraction: int  # of the exact product
    error: Dropped
    digit: int  # which CSD digit of its coefficient, if they are taken one by one

    @property
    def follows_input(self) -> bool:
        """Whether its rounding error depends on the input alone, and so is not white."""
        return self.role in (Role.ERROR, Role.INPUT)


def _parts(number: int, bits: int) -> list[int]:
    """Its CSD digits, with neighbours added up as long as they span no more than `bits`."""
    parts: list[int] = []
    for digit in signed_digits(number):
        if parts and abs(parts[-1] + digit) < abs(digit) << max(bits, 0):
            parts[-1] += digit
        else:
            parts.append(digit)
    return parts


@dataclass(frozen=True)
class Layout:
    cifb: Cifb
    levels: int
    input_bits: int
    dither_span: float
    stages: tuple[Stage, ...] = ()
    margin: int = 0  # the codes at each end that are never used
    cpu: Cpu | None = None
    unchecked_steps: int = 1  # that a stream may take between two tests for overload
    look_ahead: PathSearch | None = None
    cost_fraction: int = 0  # of a path's cost, in steps squared

    @property
    def middle_code(self) -> float:
        """The code that stands for 0, which is also full scale in steps."""
        return (self.levels - 1) / 2

    @property
    def output_fraction(self) -> int:
        return (self.levels - 1) % 2

    @property
    def exact_input_fraction(self) -> int:
        exact = self.input_bits - 1 + split_binary(self.middle_code)[1]
        return max(exact, self.output_fraction)

    def feedback_fraction(self, index: int) -> int | None:
        """The fewest fraction bits that hold the feedback exactly.

        With fewer, rounding would act as a change of the coefficient, and so of the NTF.
        """
        factor = self.cifb.feedback[index]
        return split_binary(factor)[1] + self.output_fraction if factor else None

    def error_bits(self, fraction: int, stages: tuple[Stage, ...]) -> int:
        """The width of u - v, with a flat STF.

        The output follows the input to within the last integrator, plus under three steps for
        the quantiser's rounding, the dither and the truncation.
        """
        return math.ceil(math.log2(2.0 ** stages[-1].top + 3 + self.margin)) + fraction + 1

    def terms(self, index: int, stages: tuple[Stage, ...]) -> list[Term]:
        stage = stages[index]
        feed_in, feedback = self.cifb.feed_ins[index], self.cifb.feedback[index]

        def product(role: Role, factor: float, source: int | None, have: int) -> list[Term]:
            """Each CSD digit's term is truncated alone, so no adder is wider than the stage.

            A processor multiplies by as many digits at once as its word has room for.
            """
            mantissa, places = split_binary(factor)
            room = 32 - self.error_bits(have, stages) if self.cpu and role is Role.ERROR else 0
            digits = [math.ldexp(part, -places) for part in _parts(mantissa, room)]
            is_exact, terms = have + places <= stage.fraction, []
            for number, part in enumerate([factor] if is_exact and factor else digits):
                fraction = have + split_binary(part)[1]
                error = Dropped.between(fraction, stage.fraction, 1 if part > 0 else -1)
                if role in (Role.ERROR, Role.INPUT) and not number:
                    error += Dropped.between(self.exact_input_fraction, have, factor)
                terms.append(Term(role, part, source, fraction, error, number))
            return terms

        terms = product(Role.PREVIOUS, 1, index - 1, stages[index - 1].fraction) if index else []
        if self.cifb.is_one_product(index):
            terms += product(Role.ERROR, feedback, None, stage.input_fraction)
        else:
            terms += product(Role.INPUT, feed_in, None, stage.input_fraction)
            terms += product(Role.OUTPUT, -feedback, None, self.output_fraction)
        for source, role in ((index + 1, Role.RESONANCE), (index, Role.DAMPING)):
            if source < len(stages):
                factor = -float(self.cifb.local_feedback[index, source])
                terms += product(role, factor, source, stages[source].fraction)
        return terms


def bias_for(terms: list[Term], stage: Stage) -> float:
    """The constant, a whole number of LSBs, that best cancels the stage's mean truncation error."""
    step = 2.0**-stage.fraction
    return round(-sum(term.error.mean for term in terms) / step) * step * stage.centred
