"""The four single-loop forms of Schreier's toolbox, with its coefficients a, g, b and c.

Each is a chain of integrators x[i]. Let w[i] be what one passes on: its new value if it does not
delay, and else its old one. With the input u and the output v, which is y quantised:

    feedback       d x[i] = c[i-1] w[i-1] - g w[i+1] + b[i] u - a[i] v,  y = c[n] w[n] + b[n+1] u
    feed-forward   d x[i] = c[i] w[i-1] - g w[i+1] + b[i] u,             y = sum(a w) + b[n+1] u

In the second, -v stands for w[0]. The last integrators are paired, and the first of each pair has
the g. In a CRFB that one does not delay. In a CRFF, no integrator with an even number does.
"""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Self

import numpy as np

from .arrays import Floats
from .placement import gains_for_no_zeros, gains_for_poles
from .transfer import Transfer
from .zero_locus import Locus


def _resonators(order: int) -> np.ndarray:
    """The index of the first integrator of each pair."""
    return np.arange(order % 2, order - 1, 2)


class Form(Enum):
    CIFB = "cascade of integrators, feedback"
    CRFB = "cascade of resonators, feedback"
    CIFF = "cascade of integrators, feed-forward"
    CRFF = "cascade of resonators, feed-forward"

    @property
    def locus(self) -> Locus:
        return Locus.CIRCLE if self in (Form.CRFB, Form.CRFF) else Locus.TANGENT

    @property
    def feeds_forward(self) -> bool:
        return self in (Form.CIFF, Form.CRFF)

    def undelayed(self, order: int) -> list[int]:
        """The indices of the integrators that do not delay."""
        if self is Form.CRFB:
            return _resonators(order).tolist()
        return list(range(1, order, 2)) if self is Form.CRFF else []


@dataclass(frozen=True)
class Coefficients:
    form: Form
    a: Floats
    g: Floats
    b: Floats
    c: Floats

    @classmethod
    def of(cls, form: Form, ntf: Transfer, stf: Transfer) -> Self:
        """Unscaled. The NTF's zeros must lie on the form's locus. `stf` is 1, or has no zeros."""
        order, g = len(ntf.poles), np.array(form.locus.resonances(ntf.zeros))
        first = np.eye(order + 1)[0]
        blank = cls(form, np.zeros(order), g, first, np.ones(order))
        change, entries, passed = blank._chain()
        if form.feeds_forward:
            # The dual problem, in which the weights of the sum are what enters the states.
            a = gains_for_poles(change.T, entries[:, 0], passed[:, :order].T, ntf.poles)
            b = first + first[::-1]
        else:
            a = gains_for_poles(change, passed[-1, :order], entries, ntf.poles)
            b = np.append(a, 1)
        if stf.poles and form.feeds_forward:
            b = gains_for_no_zeros(change, a @ passed[:, :order], entries)
            b = stf.gain * np.append(b, 0 - a @ passed[:, order:] @ b)
        elif stf.poles:
            b = stf.gain * first
        return replace(blank, a=a, b=b)

    def _chain(self) -> tuple[Floats, Floats, Floats]:
        """d x = change x + entries s and w = passed [x, s], for what is added to each, s."""
        order, firsts = len(self.a), _resonators(len(self.a))
        links = np.diag(self.c[1:] if self.form.feeds_forward else self.c[:-1], -1)
        links[firsts, firsts + 1] = -self.g
        at_once = np.diag(np.isin(np.arange(order), self.form.undelayed(order)))
        # No two neighbours are both without delay, so one substitution solves for the new values.
        entries = np.eye(order) + links @ at_once
        change = entries @ links
        return change, entries, np.hstack([np.eye(order) + at_once @ change, at_once @ entries])

    @property
    def abcd(self) -> Floats:
        order, (change, entries, passed) = len(self.a), self._chain()
        ends = np.eye(order)
        fed_back, weights = (
            (self.c[0] * ends[0], self.a)
            if self.form.feeds_forward
            else (self.a, self.c[-1] * ends[-1])
        )
        added = np.column_stack([self.b[:-1], -fed_back])
        output = weights @ np.hstack([passed[:, :order], passed[:, order:] @ added])
        output[order] += self.b[-1]
        return np.vstack([np.hstack([ends + change, entries @ added]), output]) + 0.0

    def scaled(self, factors: Floats) -> Self:
        """The same loop, with each state times its factor."""
        firsts, ratios = _resonators(len(factors)), factors[1:] / factors[:-1]
        if self.form.feeds_forward:
            a, c = self.a / factors, self.c * np.append(factors[0], ratios)
        else:
            a, c = self.a * factors, self.c * np.append(ratios, 1 / factors[-1])
        return replace(self, a=a, g=self.g / ratios[firsts], b=self.b * np.append(factors, 1), c=c)
