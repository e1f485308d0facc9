"""Replaces a weight's mask or path by the roots of its filter, so that the spec stands alone."""

from pathlib import Path

from ..kinds.design import DESIGN_FILE
from ..kinds.filter.floating import floating_design
from ..kinds.filter.keys import FilterSpec
from ..kinds.filter.records import FilterDesign
from ..kinds.registry import load_spec, parse_spec
from ..spec.errors import InfeasibleError, InputError, NoiseshaperError
from ..spec.reading import parse_table
from ..spec.tables import DesignSpec
from ..spec.weights import FilterWeight
from .store import load_design


def _from_a_mask(weight: FilterWeight, rate: float | None, source: Path) -> FilterDesign:
    mask = weight.model_dump(include={"upper", "lower"}, exclude_none=True)
    keys = {"kind": "filter", "name": "weight", "sample_rate": rate, **mask}
    spec = parse_table(FilterSpec, keys, f"{source}, weight")
    try:
        return floating_design(spec)
    except InfeasibleError as error:
        raise InfeasibleError(f"weight: {error}") from None


def _from_a_path(path: Path, source: Path) -> FilterDesign:
    folder = path.parent if path.name == DESIGN_FILE else path
    try:
        found = load_design(folder) if folder.is_dir() else load_spec(path)
        found = floating_design(found) if isinstance(found, FilterSpec) else found
    except InfeasibleError as error:
        raise InfeasibleError(f"weight.filter: {path}: {error}") from None
    except NoiseshaperError as error:
        raise InputError(f"{source}: weight.filter: {error}") from None
    if not isinstance(found, FilterDesign):
        raise InputError(f'{source}: weight.filter is {path}, which is not of kind = "filter".')
    return found


def with_designed_weight(spec: DesignSpec, source: Path) -> DesignSpec:
    assert spec.weight
    rate, rate_key = spec.sample_rate, spec.rate_key
    if not spec.weight.filter:
        design = _from_a_mask(spec.weight, rate, source)
    else:
        design = _from_a_path(source.parent / spec.weight.filter, source)
    if (transfer := design.at_rate(rate)) is None:
        own = design.spec.sample_rate
        raise InputError(
            f"{source}: {rate_key} is missing, which a continuous weight.filter needs. Add it."
            if design.spec.is_continuous
            else f"{source}: weight.filter is made for a sample rate of {own:g}, but this "
            f'design runs at {rate:g}. Give it that sample_rate, or domain = "continuous".'
        )
    keys = spec.model_dump(exclude_unset=True, exclude=set(spec.decided_by_a_weight))
    keys["weight"] = transfer.minimum_phase.to_json()
    return parse_spec(keys, f"{source}, with its weight designed")
