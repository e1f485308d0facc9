"""From a spec as a caller gives it, a file or nested dictionaries, to the floating design."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ..kinds.design import AnyDesign
from ..kinds.progress import Progress
from ..kinds.registry import keys_of_kind, parse_spec, structure_of
from ..spec.errors import InfeasibleError, InputError
from ..spec.reading import read_toml
from ..spec.tables import DesignSpec
from .interop.keys import Timebase, plain_value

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
    timebases: Sequence[Timebase] = ()  # of the systems that it was given with

    @classmethod
    def of(cls, spec: SpecLike) -> Self:
        if not isinstance(spec, Mapping):
            return cls(read_toml(Path(spec)), Path(spec))
        keys, timebases = plain_value(spec)
        return cls(keys, Path("spec"), timebases)

    def parsed(self) -> DesignSpec:
        for each in self.timebases:
            if (
                each.key == "weight"
                and not each.is_discrete
                and "weight.domain" not in keys_of_kind(self.keys, str(self.source))
            ):
                raise InputError(
                    f"{self.source}: weight is in s, but this kind's is in z. Sample it."
                )
        spec = parse_spec(self.keys, str(self.source))
        for fault in (fault for each in self.timebases for fault in _timebase_faults(each, spec)):
            raise InputError(f"{self.source}: {fault}")
        return spec


def _timebase_faults(system: Timebase, spec: DesignSpec) -> Iterator[str]:
    mask_is_in_s = spec.is_continuous and not system.key.startswith("weight")
    if system.is_in_a_filters_domain and system.is_discrete == mask_is_in_s:
        given, wanted = "zs" if mask_is_in_s else "sz"
        place, remedy = (
            ("the domain", "Set domain") if system.key == "transfer" else ("its mask", "Convert it")
        )
        yield f"{system.key} is a system in {given}, but {place} is in {wanted}. {remedy}."
    period, rate = system.period, spec.sample_rate
    if period and rate and not math.isclose(period * rate, 1, rel_tol=1e-6):
        yield (
            f"{system.key} is sampled every {period:g} s, but {spec.rate_key} makes that "
            f"{1 / rate:g} s. Sample it at the design's rate."
        )


def with_its_weight(spec: DesignSpec, source: Path) -> DesignSpec:
    if not (spec.weight and spec.weight.is_to_be_designed):
        return spec
    from .weights import with_designed_weight

    return with_designed_weight(spec, source)


def floating(spec: DesignSpec, source: Path, progress: Progress) -> AnyDesign:
    if spec.named_modulator:
        from .modulators import with_its_modulator

        spec = with_its_modulator(spec, source)
    return structure_of(spec).floating(with_its_weight(spec, source), progress)
