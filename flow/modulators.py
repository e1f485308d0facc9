"""Replaces the path of a decimator's modulator by its NTF, so that the spec stands alone."""

import math
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..kinds.design import DESIGN_FILE, AnyDesign
from ..kinds.progress import silent
from ..kinds.registry import load_spec, parse_spec, structure_of
from ..spec.errors import InfeasibleError, InputError, NoiseshaperError
from ..spec.tables import DesignSpec
from .store import load_design
from .weights import with_designed_weight

# Of the output's rate: the band is the modulator's, unless that leaves no room for a transition.
_WIDEST = 5 / 12
# The tone at which the noise is taken: of full scale, and at most of the stable input.
_LEVEL, _BELOW_THE_LIMIT = 0.5, 0.8


@lru_cache(maxsize=1)  # each design of a sweep asks
def _designed(path: Path, keys: str) -> AnyDesign:
    """`keys` tells an edited file from the last."""
    if (spec := load_spec(path)).weight and spec.weight.is_to_be_designed:
        spec = with_designed_weight(spec, path)
    return structure_of(spec).floating(spec, silent)


def _modulator_at(path: Path, source: Path) -> AnyDesign:
    folder = path.parent if path.name == DESIGN_FILE else path
    try:
        design = load_design(folder) if folder.is_dir() else None
        spec = design.spec if design else load_spec(path)
        if spec.kind == "modulator":
            return design or _designed(path, spec.model_dump_json())
    except InfeasibleError as error:
        raise InfeasibleError(f"modulator: {path}: {error}") from None
    except NoiseshaperError as error:
        raise InputError(f"{source}: modulator: {error}") from None
    raise InputError(f'{source}: modulator is {path}, which is not of kind = "modulator".')


def modulator_keys(spec: DesignSpec, source: Path) -> dict[str, Any]:
    """The keys that the modulator gives, but for those that the spec has itself."""
    assert spec.named_modulator
    design = _modulator_at(path := source.parent / spec.named_modulator, source)
    structure = structure_of(design.spec)
    playback = structure.playback(design, design.graph is None)
    form, own = playback.format, spec.model_dump(exclude_none=True)
    if form.center or not (loop := structure.noise_loop(design)):
        raise InputError(
            f"{source}: modulator is {path}, but a decimator needs an oversampled low-pass loop. "
            "Name another, or leave it out."
        )
    for name, value in (("levels", form.levels), ("sample_rate", form.sample_rate)):
        if value and not math.isclose(own.get(name, value), value, rel_tol=1e-6):
            raise InputError(
                f"{source}: {name} is {own[name]:.10g}, but the modulator's is {value:.10g}. "
                "Leave it out."
            )
    keys = {"levels": form.levels, "sample_rate": form.sample_rate or own.get("sample_rate")}
    keys |= {} if "output_rate" in own else {"ratio": own.get("ratio", round(form.osr))}
    if rate := keys["sample_rate"]:
        low_rate = own.get("output_rate") or rate / keys["ratio"]
        keys["bandwidth"] = min(rate / (2 * form.osr), _WIDEST * low_rate)
    keys = {name: x for name, x in keys.items() if x is not None and name not in own}
    ntf, search = loop
    # The codes may reach past the input's full scale.
    level = min(_LEVEL, _BELOW_THE_LIMIT * playback.audio_gain(1.0)) / -design.io["output_offset"]
    table = {name: ntf.to_json()[name] for name in ("zeros", "poles")} | {"input": round(level, 4)}
    return keys | {"modulator": table | (asdict(search) if search else {})}


def with_its_modulator(spec: DesignSpec, source: Path) -> DesignSpec:
    keys = spec.model_dump(exclude_none=True) | modulator_keys(spec, source)
    return parse_spec(keys, f"{source}, with its modulator")
