"""What is known of any design, and where each part of it lies in `design.json`."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np

from ..datapath.graph import Graph
from ..datapath.multirate import Chain
from ..model.transfer import Transfer
from ..spec.tables import DesignSpec
from .checks import Check

DESIGN_FILE = "design.json"


@dataclass(frozen=True)
class At:
    """A field's dotted key, within its record's own. With a leading "/", from the file's top.

    A field without this is stored under its name.
    """

    key: str


class Record:
    """A dataclass that is stored field by field. One that is None by default may be left out."""


@dataclass(frozen=True)
class FixedPoint(Record):
    """What `build` adds. A structure extends it with its coefficients and figures."""

    graph: Graph


@dataclass(frozen=True)
class Derived:
    """A stored key that follows from the others. A file that contradicts it is refused."""

    value: Any  # None if it is not written
    agrees: Callable[[Any, Any], bool] = operator.eq  # given the stored value, and then `value`
    is_optional: bool = False


def within(relative: float = 0.0, absolute: float = 0.0) -> Callable[[Any, Any], bool]:
    return lambda stored, value: bool(np.allclose(stored, value, relative, absolute))


def same_response(stored: dict[str, Any], transfer: Transfer) -> bool:
    """Roots that lie together scatter, so functions in z are compared by their responses."""
    grid = np.geomspace(1e-7, 0.5, 400)
    response = transfer.response(grid)
    floor = 1e-9 * max(np.abs(response).max(), 1)
    return within(1e-6, floor)(Transfer.from_json(stored).response(grid), response)


S = TypeVar("S", bound=DesignSpec)
F = TypeVar("F", bound=FixedPoint)


@dataclass(frozen=True)
class Design(Record, ABC, Generic[S, F]):
    spec: S  # with every default filled in
    _: KW_ONLY
    fixed: F | None = None
    checks: tuple[Check, ...] = ()

    @property
    @abstractmethod
    def transfer(self) -> Transfer:
        """What was designed, before any rounding."""

    @property
    @abstractmethod
    def io(self) -> dict[str, Any]: ...

    @property
    def built(self) -> F:
        assert self.fixed, "only a built design is asked for this"
        return self.fixed

    @property
    def graph(self) -> Graph | None:
        return self.fixed.graph if self.fixed else None

    @property
    def chain(self) -> Chain | None:
        """None unless it is built, and lowers the rate. Its graph is then only the hardware's."""
        return None

    @property
    def input_bits(self) -> int:
        """The input's width. The spec has it by now, unless a structure overrides this."""
        return cast(Any, self.spec).hardware.input_bits

    def validate(self) -> None:
        """Raises ValueError if what was read from a file cannot be a design of its spec."""


AnyDesign = Design[Any, Any]
