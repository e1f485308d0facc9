"""The search for hardware: candidates are tried in turn, until one passes its checks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Generic, TypeVar

from ..spec.errors import InfeasibleError
from .checks import Check
from .design import AnyDesign

D = TypeVar("D", bound=AnyDesign)
_ENOUGH_PASSING = 4


class Realiser(ABC, Generic[D]):
    failed: tuple[Check, ...] = ()  # those of the latest candidate

    def has_failed(self, check_id: str) -> bool:
        return any(check.id == check_id for check in self.failed)

    @abstractmethod
    def candidates(self) -> Iterator[D]:
        """Designs with their `fixed`, smallest first. The next may depend on `has_failed`."""

    @abstractmethod
    def checked(self, candidate: D) -> D:
        """The candidate with its checks, and any figures that they measure."""

    @abstractmethod
    def refusal(self) -> InfeasibleError:
        """Why no candidate passed."""

    def merit(self, passing: D) -> tuple[float, ...] | None:
        """A passing candidate's score. None takes it at once; else the best of a few is kept."""
        return None

    def best(self) -> D:
        passing: list[tuple[tuple[float, ...], D]] = []
        for candidate in map(self.checked, self.candidates()):
            self.failed = tuple(check for check in candidate.checks if check.passed is False)
            if self.failed:
                continue
            if (merit := self.merit(candidate)) is None:
                return candidate
            passing.append((merit, candidate))
            if len(passing) == _ENOUGH_PASSING:
                break
        if not passing:
            raise self.refusal()
        return max(passing, key=lambda each: each[0])[1]
