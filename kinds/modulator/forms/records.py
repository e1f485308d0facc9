"""A loop in one of the toolbox's forms, as the Python API gives it and `design.json` stores it."""

from dataclasses import dataclass

import numpy as np

from ....model.arrays import Floats
from ....model.forms import Coefficients, Form
from .keys import FormName


@dataclass(frozen=True)
class ScaledForm:
    """The coefficients and `swing` are in the toolbox's units, and the inputs in full scale."""

    form: FormName
    a: list[float]
    g: list[float]
    b: list[float]
    c: list[float]
    swing: list[float]  # what each state stayed within, in simulation up to the stable input
    stable_input: float
    peak_sqnr_db: float
    peak_input: float

    @property
    def abcd(self) -> Floats:
        return coefficients_of(self).abcd


def coefficients_of(scaled: ScaledForm) -> Coefficients:
    return Coefficients(Form[scaled.form], *map(np.array, (scaled.a, scaled.g, scaled.b, scaled.c)))


def has_order(scaled: ScaledForm, order: int) -> bool:
    lengths = [len(each) for each in (scaled.a, scaled.g, scaled.b, scaled.c, scaled.swing)]
    return lengths == [order, order // 2, order + 1, order, order]
