"""A weight that is a filter: given by a mask, by another spec or design, or by its roots."""

import math
from typing import Any, Self

from pydantic import field_validator, model_validator

from .masks import MAX_FIR_ORDER, GainBound, bounds_key, one_sided_faults
from .roots import Root, in_conjugate_pairs
from .tables import Table, key


def _roots(example: str) -> Any:
    rule = f"a list of up to {MAX_FIR_ORDER} roots in z, each as [real, imaginary]"
    return key(rule, example, default=None, max_length=MAX_FIR_ORDER)


class FilterWeight(Table):
    """Before a design starts, a mask or a path is replaced by the roots of its filter."""

    filter: str | None = key(
        "the path of a filter's spec or folder, from this file's folder",
        '"weight.toml"',
        default=None,
        min_length=1,
        max_length=4096,
        pattern=r"^[^\x00]*$",
    )
    upper: list[GainBound] | None = bounds_key("band = [0, inf], gain_db = 1")
    lower: list[GainBound] | None = bounds_key("band = [1000, 5000], gain_db = -1")
    zeros: list[Root] | None = _roots("[[0.5, 0]]")
    poles: list[Root] | None = _roots("[[0.9, 0]]")
    gain: float | None = key(
        "a number from 1e-200 to 1e200", "1", default=None, ge=1e-200, le=1e200
    )

    @field_validator("zeros", "poles")
    @classmethod
    def _are_those_of_a_filter(cls, roots: list[Root] | None) -> list[Root] | None:
        for root in roots or ():
            if math.hypot(*root) > 2:
                raise ValueError(f"has {root}, but a root's radius may be at most 2. Give it in z.")
        return roots and in_conjugate_pairs(roots)

    @model_validator(mode="after")
    def _is_given_in_one_way(self) -> Self:
        given = [name for name, is_given in self._ways().items() if is_given]
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}. Remove one.")
        if not given:
            raise ValueError(f"is empty. Give one of these: {'; '.join(self._ways())}.")
        if self.upper or self.lower:
            for fault in one_sided_faults(self.upper, self.lower, "weight."):
                raise ValueError(fault)
        if self.has_roots and len(self.zeros or ()) != len(self.poles or ()):
            raise ValueError("needs as many zeros as poles. Add the missing ones at [0, 0].")
        return self

    def _ways(self) -> dict[str, object]:
        return {
            "a filter": self.filter,
            "a mask": self.upper or self.lower,
            "zeros and poles": self.has_roots,
        }

    @property
    def has_roots(self) -> bool:
        return any(part is not None for part in (self.zeros, self.poles, self.gain))

    @property
    def is_to_be_designed(self) -> bool:
        return bool(self.filter or self.upper)
