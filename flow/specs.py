"""From a spec as a caller gives it, a file or nested dictionaries, to the floating design."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ..spec.errors import InfeasibleError, InputError
from ..spec.reading import Spec, parse_spec, read_toml
from .interop.keys import plain_keys
from .kinds import Design, kind_of
from .progress import Progress

SpecLike = str | Path | Mapping[str, Any]


@contextmanager
def naming(subject: Path) -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        raise InfeasibleError(f"{subject}: {error}") from None


@dataclass(frozen=True)
class GivenSpec:
    keys: dict[str, Any]
    source: Path  # names it in errors, and is where its paths start
    periods: Mapping[str, float]  # of each sampled system that it was given with, by key

    @classmethod
    def of(cls, spec: SpecLike) -> Self:
        if not isinstance(spec, Mapping):
            return cls(read_toml(Path(spec)), Path(spec), {})
        keys, periods = plain_keys(spec)
        return cls(keys, Path("spec"), periods)

    def parsed(self) -> Spec:
        spec = parse_spec(self.keys, str(self.source))
        for key, period in self.periods.items():
            if spec.sample_rate and not math.isclose(period * spec.sample_rate, 1, rel_tol=1e-6):
                raise InputError(
                    f"{self.source}: {key} is sampled every {period:g} s, but {spec.rate_key} "
                    f"makes that {1 / spec.sample_rate:g} s. Sample it at the design's rate."
                )
        return spec


def with_its_weight(spec: Spec, source: Path) -> Spec:
    if not (spec.weight and spec.weight.is_to_be_designed):
        return spec
    from .weights import with_designed_weight

    return with_designed_weight(spec, source)


def floating(spec: Spec, source: Path, progress: Progress) -> Design:
    return kind_of(spec).floating(with_its_weight(spec, source), progress)
