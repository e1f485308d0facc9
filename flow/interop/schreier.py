"""The NTF and the ABCD matrix of Schreier's toolbox, and the .mat files that hold them."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat

from ...kinds.design import AnyDesign
from ...kinds.modulator.cifb.coefficients import Cifb, sections_for
from ...kinds.modulator.cifb.records import CifbDesign
from ...kinds.modulator.forms.fitting import Forms
from ...kinds.modulator.forms.keys import FORM_RULE, LEAST_SWING, MOST_SWING, SWING_RULE
from ...kinds.modulator.forms.records import ScaledForm
from ...model.arrays import Floats
from ...model.forms import Form
from ...model.state_loop import LoopFilter
from ...model.transfer import Transfer
from ...spec.errors import InfeasibleError, InputError
from ...spec.tables import as_toml
from ...spec.text import unreadable
from ..folder import replacing

MAX_MAT_BYTES = 10_000_000
_MAX_STATES = 64
_NAMES = (("z", "p", "k"), ("zeros", "poles", "k"))
_SAVE = "In MATLAB: [z, p, k] = zpkdata(ntf, 'v'); save('ntf.mat', 'z', 'p', 'k', '-v7')"


def abcd_of(ntf: Transfer, stf: Transfer) -> Floats:
    """A CIFB with the inputs u and v. `stf` is 1, or a gain over the NTF's poles."""
    cifb = Cifb.with_poles(sections_for(ntf.zeros), ntf.poles)
    order, feedback = cifb.order, np.array(cifb.feedback)
    states = np.eye(order) + cifb.open_change
    feed_in = stf.gain * np.eye(order + 1)[0] if stf.poles else np.append(feedback, 1)
    return np.column_stack([np.vstack([states, np.eye(order)[-1]]), feed_in, [*-feedback, 0]])


class FormChoice:
    """Takes a form and a swing as a caller gives them. It keeps what it has simulated."""

    def __init__(self, design: AnyDesign) -> None:
        self._design, self._name = design, design.spec.name
        self._made: dict[bool, Forms] = {}

    def _forms(self, is_fixed: bool) -> Forms:
        if not isinstance(design := self._design, CifbDesign):
            raise InputError(
                f"{self._name}: only a discrete modulator with one oversampled loop has the "
                "toolbox's forms. Use to_scipy."
            )
        if is_fixed:
            design = replace(design, ntf=design.built.ntf, analogue=None)
        return self._made.setdefault(is_fixed, Forms(design))

    def _swings(self, swing: Any, order: int) -> list[float] | None:
        if swing is None:
            return None
        with suppress(TypeError, ValueError):
            values = np.asarray(swing)
            is_real = values.dtype.kind in "iuf" and values.size in (1, order)
            if is_real and np.all((values >= LEAST_SWING) & (values <= MOST_SWING)):
                return values.ravel().tolist()
        raise InputError(
            f"{self._name}: swing is {as_toml(swing)}, but it must be {SWING_RULE}. Try 0.8."
        )

    def scaled(self, form: Any, swing: Any, is_fixed: bool = False) -> ScaledForm:
        forms = self._forms(is_fixed)
        form = forms.design.spec.form if form is None else form
        if not (chosen := Form.__members__.get(str(form).strip().upper())):
            given = "missing" if form is None else as_toml(form)
            raise InputError(f'{self._name}: form is {given}. It must be {FORM_RULE}. Try "CRFB".')
        if fault := forms.fault(chosen):
            raise InputError(f'{self._name}: form is "{chosen.name}", but {fault}.')
        try:
            return forms.scaled(chosen, self._swings(swing, forms.design.order))
        except InfeasibleError as error:
            raise InfeasibleError(f"{self._name}: {error}") from None

    def if_asked(self, form: Any, swing: Any, is_fixed: bool) -> ScaledForm | None:
        """The spec's form counts as asked for, except of the rounded loop, which is a CIFB."""
        by_the_spec = isinstance(self._design, CifbDesign) and self._design.spec.form
        if form is None and swing is None and (is_fixed or not by_the_spec):
            return None
        return self.scaled(form, swing, is_fixed)


def _from_abcd(matrix: Any) -> Transfer:
    abcd = np.asarray(matrix, float)
    order = len(abcd) - 1
    if not 0 < order <= _MAX_STATES or abcd.shape != (order + 1, order + 2):
        raise ValueError(f"ABCD is {abcd.shape}, but one quantiser needs n + 1 rows of n + 2")
    if abcd[-1, -1]:
        raise ValueError("ABCD's last entry is not 0, so the loop has no delay")
    return LoopFilter.of_abcd(abcd).ntf


def _from_roots(zeros: Any, poles: Any, gain: Any) -> Transfer:
    zeros, poles = (np.asarray(roots, complex).ravel() for roots in (zeros, poles))
    return Transfer.from_roots(zeros, poles, np.asarray(gain, complex).item().real)


def _from_variables(variables: Mapping[str, Any]) -> Transfer:
    structs = [value for value in variables.values() if isinstance(value, Mapping)]
    holders = [variables["ntf"]] if isinstance(variables.get("ntf"), Mapping) else structs
    found = [
        _from_roots(*(holder[name] for name in names))
        for holder in (variables, *holders)
        for names in _NAMES
        if all(name in holder for name in names)
    ]
    if len(set(found)) > 1:
        raise ValueError("it holds several transfer functions")
    if not (found or "ABCD" in variables):
        raise ValueError(
            "it has no ABCD, and no z, p and k. A zpk object can be read only by MATLAB"
        )
    return found[0] if found else _from_abcd(variables["ABCD"])


def _variables(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_MAT_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_MAT_BYTES:,} bytes. {_SAVE}")
        file = path.open("rb")
    except OSError as error:
        raise unreadable(path, error) from None
    with file:
        try:
            return loadmat(file, simplify_cells=True)
        except Exception as error:  # scipy has no one type for a damaged file
            raise InputError(
                f"{path}: not a .mat file of version 4 to 7 ({error}). {_SAVE}"
            ) from None


def read_ntf(source: Any) -> Transfer:
    is_file = isinstance(source, str | os.PathLike)
    try:
        if is_file:
            return _from_variables(_variables(Path(source)))
        return _from_roots(*source) if isinstance(source, tuple) else _from_abcd(source)
    except (TypeError, ValueError) as error:
        subject, remedy = (source, _SAVE) if is_file else ("ntf", "Give ABCD, or (z, p, k).")
        raise InputError(f"{subject}: {error}. {remedy}") from None


def write_mat(path: Path, ntf: Transfer, stf: Transfer, scaled: ScaledForm | None) -> None:
    variables: dict[str, Any] = {"ABCD": scaled.abcd if scaled else abcd_of(ntf, stf)}
    if scaled:
        ntf = _from_abcd(scaled.abcd)
        # The toolbox takes these as rows.
        variables |= {name: np.array([getattr(scaled, name)]) for name in "agbc"}
        variables["form"] = scaled.form
    zeros, poles = (np.array(roots, complex) for roots in (ntf.zeros, ntf.poles))
    with replacing(path) as scratch, scratch.open("wb") as file:
        savemat(file, {"z": zeros, "p": poles, "k": ntf.gain, **variables}, oned_as="column")
