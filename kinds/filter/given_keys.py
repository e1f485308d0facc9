"""The table `[transfer]`: a filter that the user already has."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from ...spec.masks import MAX_FIR_ORDER, MAX_IIR_ORDER, Coefficient, coefficients_key
from ...spec.roots import Root, in_conjugate_pairs
from ...spec.tables import Table, key

_FORMS = (("numerator", "denominator"), ("sections",), ("zeros", "poles", "gain"))
SectionRow = Annotated[list[Coefficient], Field(min_length=6, max_length=6)]


def _roots(example: str) -> Any:
    rule = f"a list of up to {MAX_FIR_ORDER} roots, each as [real, imaginary]"
    return key(rule, example, default=None, max_length=MAX_FIR_ORDER)


class GivenFilter(Table):
    numerator: list[Coefficient] | None = coefficients_key("[0.25, 0.25]", MAX_FIR_ORDER + 1)
    denominator: list[Coefficient] | None = coefficients_key("[1, -0.5]", MAX_FIR_ORDER + 1)
    sections: list[SectionRow] | None = key(
        f"a list of 1 to {MAX_IIR_ORDER} sections, each as [b0, b1, b2, a0, a1, a2]",
        "[[1, 2, 1, 1, -1, 0.5]]",
        default=None,
        min_length=1,
        max_length=MAX_IIR_ORDER,
    )
    zeros: list[Root] | None = _roots("[[-1, 0]]")
    poles: list[Root] | None = _roots("[[0.5, 0]]")
    gain: float | None = key("a number, not past 1e200", "0.25", default=None, ge=-1e200, le=1e200)
    tolerance_db: float = key("in dB, from 1e-6 to 6", "0.1", unit="dB", default=0.1, ge=1e-6, le=6)
    floor_db: float = key("in dB, from -240 to 120", "-60", unit="dB", default=-60, ge=-240, le=120)

    @field_validator("zeros", "poles")
    @classmethod
    def _have_real_coefficients(cls, roots: list[Root] | None) -> list[Root] | None:
        if any(abs(part) > 1e20 for root in roots or () for part in root):
            raise ValueError("has a root past 1e20. Leave it out, and put its size in the gain.")
        return roots and in_conjugate_pairs(roots)

    @model_validator(mode="after")
    def _is_one_filter(self) -> Self:
        for fault in self._faults():
            raise ValueError(fault)
        return self

    def _faults(self) -> Iterator[str]:
        given = ([name for name in form if getattr(self, name) is not None] for form in _FORMS)
        used = [names[0] for names in given if names]
        if len(used) != 1:
            found = f"has both {used[0]} and {used[1]}" if used else "describes no filter"
            yield f"transfer {found}. Give one of: {'; '.join(map(', '.join, _FORMS))}."
        if self.denominator and not self.numerator:
            yield "transfer.numerator is missing. Give it beside the denominator, such as [1]."
        name = "sections" if self.sections else "numerator"
        if self.gain == 0 or not all(any(top) for top, _ in self.ratios):
            yield f"transfer.{name if self.ratios else 'gain'} is 0 at every frequency. Correct it."
        if not all(any(bottom) for _, bottom in self.ratios):
            name = "sections" if self.sections else "denominator"
            yield f"transfer.{name} divides by 0. Correct it."

    @property
    def ratios(self) -> list[tuple[list[float], list[float]]]:
        """The numerator and denominator of each factor. There are none if it is given by roots."""
        if self.numerator:
            return [(self.numerator, self.denominator or [1.0])]
        return [(row[:3], row[3:]) for row in self.sections or ()]

    @property
    def floor(self) -> float:
        return 10 ** (self.floor_db / 20)
