"""The keys that ask for a form and a swing, and the bands that each form can serve."""

import math
from typing import Annotated, Literal

from pydantic import Field

FormName = Literal["CIFB", "CRFB", "CIFF", "CRFF"]
FORM_RULE = '"CIFB", "CRFB", "CIFF" or "CRFF"'
LEAST_SWING, MOST_SWING = 1e-6, 1e6
Swing = Annotated[float, Field(ge=LEAST_SWING, le=MOST_SWING)]
SWING_RULE = "a number from 1e-6 to 1e6, or a list with one for each integrator"


def form_fault(form: str, center: float | None, osr: int, order: int | str) -> str | None:
    """Why no loop in this form has its zeros in the band, and the remedy."""
    if not center:
        return None
    # The line of real part 1 leaves the unit circle, by more than half the band's width.
    if form[1] == "I" and 1 - math.cos(2 * math.pi * center) > math.pi / (2 * osr):
        return (
            f"a {form} has its zeros at real part 1, which is too far from a band at "
            f'center = {center:g}. Use "CR{form[2:]}"'
        )
    if isinstance(order, int) and order % 2:
        return (
            f"a {form} of odd order has a zero at DC, which is of no use to a band at "
            f"center = {center:g}. Use an even order"
        )
    return None
