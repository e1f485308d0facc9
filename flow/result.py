"""A design, as the Python API gives it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from ..kinds.design import AnyDesign
from ..kinds.registry import structure_of
from ..kinds.summary import Summary
from ..model.arrays import Floats
from ..model.transfer import Transfer
from ..spec.errors import InputError
from .store import design_json

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .interop.schreier import FormChoice, ScaledForm
    from .interop.systems import Period

Swing = ArrayLike | None  # one for all integrators, or one for each


@dataclass(frozen=True, repr=False)
class Result:
    """All is public except `design`, `summary` and `of`. `fixed` asks for the rounded design."""

    design: AnyDesign
    summary: Summary
    notes: tuple[str, ...]
    folder: Path | None

    @classmethod
    def of(cls, design: AnyDesign, folder: Path | None, *notes: str) -> Self:
        summary = structure_of(design.spec).summary(design)
        return cls(design, summary, (*summary.cautions, *notes), folder)

    @property
    def data(self) -> dict[str, Any]:
        """The design, with the keys of `design.json` except `files`."""
        data = json.loads(design_json(self.design, {}))
        del data["files"]
        return data

    @cached_property
    def figures(self) -> dict[str, float]:
        """The kind's own, the two that matter most first, and then the size of its core."""
        from ..datapath.adder_trees import estimated_cells

        figures = dict(self.summary.figures)
        if graph := self.design.graph:
            figures["state_bits"] = graph.state_bits
            figures["cells_estimate"] = estimated_cells(graph)
            figures |= {"adders": graph.adders, "widest_word_bits": graph.widest_word}
        return figures

    def _system(self, fixed: bool) -> tuple[Transfer, "Period"]:
        spec = self.design.spec
        period = 1 / spec.sample_rate if spec.sample_rate else True
        if not fixed:
            return self.design.transfer, None if spec.is_continuous else period
        self._require_a_build()
        return Transfer.from_json(self.data["fixed"]["transfer"]), period

    def _require_a_build(self) -> None:
        if not self.design.graph:
            name = self.design.spec.name
            raise InputError(f"{name}: has no fixed-point design. Build it, or omit fixed.")

    def _stages(self, fixed: bool) -> list[tuple[Transfer, "Period"]]:
        """Empty unless it has several rates."""
        if fixed:
            self._require_a_build()
        spec = self.design.spec
        stages = structure_of(spec).stage_transfers(self.design, fixed) or []
        return [(transfer, period / (spec.sample_rate or 1)) for transfer, period in stages]

    def _exported(self, system: Callable[[Any, "Period"], Any], fixed: bool) -> Any:
        if stages := self._stages(fixed):
            return [system(*stage) for stage in stages]
        transfer, period = self._system(fixed)
        matrix = structure_of(self.design.spec).transfer_matrix(self.design, fixed)
        return system(matrix or transfer, period)

    def to_scipy(self, *, fixed: bool = False) -> Any:
        """`transfer` as a `scipy.signal.ZerosPolesGain`; a matrix R as a `StateSpace`.

        A decimator gives a list, with a system for each stage.
        """
        from .interop.systems import scipy_system

        return self._exported(scipy_system, fixed)

    def to_control(self, *, fixed: bool = False) -> Any:
        """`transfer` as a `control.StateSpace`, or a `TransferFunction` if it is improper."""
        from .interop.systems import control_system

        return self._exported(control_system, fixed)

    def _ntf_and_stf(self, fixed: bool) -> tuple[Transfer, Transfer]:
        spec = self.design.spec
        if fixed:
            self._require_a_build()
        if (stf := structure_of(spec).signal_transfer(self.design, fixed)) is None:
            raise InputError(f"{spec.name}: only a discrete modulator has an ABCD. Use to_scipy.")
        return self._system(fixed)[0], stf

    @cached_property
    def _forms(self) -> "FormChoice":
        from .interop.schreier import FormChoice

        return FormChoice(self.design)

    def to_form(self, form: str | None = None, *, swing: Swing = None) -> "ScaledForm":
        """A modulator's a, g, b and c in a form of Schreier's toolbox, scaled to `swing`."""
        return self._forms.scaled(form, swing)

    def to_abcd(
        self, form: str | None = None, *, swing: Swing = None, fixed: bool = False
    ) -> Floats:
        """A modulator's loop filter for that toolbox. With no form, it is an unscaled CIFB."""
        from .interop.schreier import abcd_of

        plain = self._ntf_and_stf(fixed)
        scaled = self._forms.if_asked(form, swing, fixed)
        return scaled.abcd if scaled else abcd_of(*plain)

    def save_mat(
        self, path: str | Path, *, form: str | None = None, swing: Swing = None, fixed: bool = False
    ) -> None:
        """Writes a modulator's `z`, `p`, `k` and `ABCD`, and a form's coefficients, for MATLAB."""
        from .interop.schreier import write_mat

        plain = self._ntf_and_stf(fixed)
        write_mat(Path(path), *plain, self._forms.if_asked(form, swing, fixed))

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draws the gain of `transfer`, and of the rounded one, on `axes` or in a new figure."""
        from .notebook import draw_gains

        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.figure().add_subplot()
        versions = {"floating": False, **({"fixed point": True} if self.design.graph else {})}
        draw_gains(axes, {x: self._stages(y) or [self._system(y)] for x, y in versions.items()})
        return axes

    def __repr__(self) -> str:
        lines = filter(None, [*self.summary.table("fixed point"), self.summary.hardware])
        heading = f"{self.design.spec.name}: {self.summary.title}"
        return "\n".join([heading, *(f"  {line}" for line in lines)])

    def _repr_html_(self) -> str:
        from .notebook import notebook_html

        return notebook_html(self.design, self.summary, self.notes, self.plot, self.folder)
