"""Turns the arrays and the systems in a spec from Python into the keys that a file would have."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from ...spec.errors import InputError

_DEEPEST = 8


@dataclass(frozen=True)
class Timebase:
    """What a system's keys may no longer say of it."""

    key: str
    is_discrete: bool
    period: float | None

    @property
    def is_in_a_filters_domain(self) -> bool:
        return _name_of(self.key) in ("upper", "lower", "transfer")


@dataclass(frozen=True)
class _System:
    """One of scipy or of python-control, told by its attributes so that neither is imported."""

    given: Any
    key: str

    @property
    def is_discrete(self) -> bool:
        return bool(self.given.dt)

    @property
    def period(self) -> float | None:
        return float(self.given.dt) if self.is_discrete and self.given.dt is not True else None

    @property
    def domain(self) -> str:
        return "discrete" if self.is_discrete else "continuous"

    def refusal(self, cause: str) -> InputError:
        return InputError(f"spec: {self.key} {cause}.")

    def polynomials(self) -> tuple[list[Any], Any]:
        """A numerator for each output, and their denominator."""
        given = self.given
        if hasattr(given, "A"):
            from scipy.signal import ss2tf

            if np.shape(given.D)[1] != 1:
                raise self.refusal("has several inputs. Keep one")
            top, bottom = ss2tf(given.A, given.B, given.C, given.D)
            return list(np.atleast_2d(top)), np.atleast_1d(bottom)
        if hasattr(given, "to_tf") and not hasattr(given, "ninputs"):
            transfer = given.to_tf()
            return list(np.atleast_2d(transfer.num)), transfer.den
        if not hasattr(given, "den"):
            raise self.refusal("is not a linear model. Give it as a transfer function")
        bottom = given.den[0][0]
        if given.ninputs != 1 or not all(np.array_equal(row[0], bottom) for row in given.den):
            raise self.refusal("has several inputs or denominators. Give it in state space")
        return [row[0] for row in given.num], bottom

    def single(self) -> tuple[Any, Any]:
        [top, *others], bottom = self.polynomials()
        if others:
            raise self.refusal("has several outputs. Keep one")
        if not np.any(top):
            raise self.refusal("is 0 at every frequency. Check its numerator")
        return np.trim_zeros(top, "f"), bottom

    def roots(self) -> tuple[Any, Any, float]:
        if hasattr(given := self.given, "gain"):  # expanding them would lose digits
            return given.zeros, given.poles, float(given.gain)
        top, bottom = self.single()
        if hasattr(given, "ninputs"):
            return given.zeros(), given.poles(), top[0] / bottom[0]
        return np.roots(top), np.roots(bottom), top[0] / bottom[0]


def _in_a_loop(system: _System) -> dict[str, Any]:
    given = system.given
    if hasattr(given, "A"):
        has_states = np.size(given.A) > 0
        keys = {name: getattr(given, name.upper()) for name in ("abcd" if has_states else "d")}
    else:
        keys = dict(zip(("num", "den"), system.polynomials(), strict=True))
    return keys | {"domain": system.domain}


def _as_a_plant(system: _System) -> dict[str, Any]:
    return _in_a_loop(system) | {"sample_time": system.period}


def _as_an_ntf(system: _System) -> dict[str, Any]:
    zeros, poles, gain = system.roots()
    if not system.is_discrete:
        raise system.refusal("is continuous, but it must be in z. Give it a dt")
    if abs(gain - 1) > 1e-6:
        raise system.refusal(f"is {gain:g} at infinity, but an NTF must be 1 there. Scale it")
    return {"zeros": zeros, "poles": poles}


def _as_a_bound(system: _System) -> dict[str, Any]:
    return dict(zip(("numerator", "denominator"), system.single(), strict=True))


def _as_a_weight(system: _System) -> dict[str, Any]:
    if not system.is_discrete:
        return _as_a_bound(system) | {"domain": system.domain}
    zeros, poles, gain = system.roots()
    # Roots at 0 only move it in time.
    order = max(len(zeros), len(poles))
    zeros, poles = (np.pad(roots, (0, order - len(roots))) for roots in (zeros, poles))
    return {"zeros": zeros, "poles": poles, "gain": abs(gain)}


def _as_a_filter(system: _System) -> dict[str, Any]:
    if not hasattr(system.given, "den"):
        return dict(zip(("zeros", "poles", "gain"), system.roots(), strict=True))
    top, bottom = system.single()
    if system.is_discrete and len(top) > len(bottom):
        raise system.refusal("has more zeros than poles, so it is not causal. Add poles at 0")
    # A system's powers are those of z, and the keys' are those of 1/z.
    delay = (len(bottom) - len(top)) * system.is_discrete
    return {"numerator": np.pad(top, (delay, 0)), "denominator": bottom}


_FORMS = {
    "plant": _as_a_plant,
    "controller": _in_a_loop,
    "ntf": _as_an_ntf,
    "weight": _as_a_weight,
    "upper": _as_a_bound,
    "lower": _as_a_bound,
    "transfer": _as_a_filter,
}


def _expanded(system: _System) -> dict[str, Any]:
    name = _name_of(system.key)
    if name not in _FORMS or not hasattr(system.given, "dt"):
        raise system.refusal(
            "cannot be this object. Give a system of scipy or python-control, as one of: "
            + ", ".join(_FORMS)
        )
    return _FORMS[name](system)


def _name_of(key: str) -> str:
    return next((part for part in reversed(key.split(".")) if not part.isdecimal()), "")


def plain_value(given: Any, at: str = "") -> tuple[Any, list[Timebase]]:
    """Of a spec, or of what stands at one dotted key. A key whose value is None is left out."""
    timebases = []

    def table(entries: Mapping[Any, Any], key: str) -> dict[str, Any]:
        keys = {name: each for name, each in entries.items() if str(name).lower() != "system"}
        for name in entries.keys() - keys.keys():
            keys = _expanded(system := _System(entries[name], key)) | keys
            timebases.append(Timebase(key, system.is_discrete, system.period))
        return {
            name: plain(each, f"{key}.{name}".lower().lstrip("."))
            for name, each in keys.items()
            if each is not None
        }

    def plain(value: Any, key: str) -> Any:
        if key.count(".") > _DEEPEST:
            raise InputError(f"spec: {key} is nested too deeply. Check its brackets.")
        if hasattr(value, "dt"):
            value = {"system": value}
        if isinstance(value, Mapping):
            return table(value, key)
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if not isinstance(value, list | tuple):
            return str(value) if isinstance(value, PurePath) else value
        entries = [plain(each, f"{key}.{number}") for number, each in enumerate(value, start=1)]
        # Those of a sensor's filter are frequencies, and all others complex roots.
        if key.rpartition(".")[2] not in ("zeros", "poles") or key == "feedback.poles":
            return entries
        return [[x.real, x.imag] if isinstance(x, complex | float | int) else x for x in entries]

    return plain(given, at), timebases
