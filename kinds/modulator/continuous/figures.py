"""A continuous-time modulator's coefficients and figures, and how they are put in words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....model.analogue import warped_band
from ....model.band import Band
from ....model.norms import in_band_db, peak_gain
from ...summary import Summary, hertz
from ..figures import (
    depth_figures,
    headline,
    ntf_rows,
    simulated_rows,
    sqnr_label,
    stf_cautions,
    title,
)
from ..goals import criteria_of
from ..keys import NO_CODE
from .records import ContinuousDesign


def ntf_figures(design: ContinuousDesign) -> dict[str, float]:
    def depth_db(band: Band, objective: str) -> float:
        return in_band_db(design.twin, warped_band(band, objective), objective)

    return depth_figures(design.twin, depth_db, design.band)


def loop_filter(design: ContinuousDesign) -> dict[str, Any]:
    """1 / NTF - 1, in falling powers of s, and as a chain of integrators."""
    bottom, closed = (
        np.poly(np.array(r) / design.rate).real
        for r in (design.transfer.zeros, design.transfer.poles)
    )
    scales, local = design.rate ** np.arange(bottom.size), design.cifb.local_feedback
    return {
        "numerator": ((closed - bottom) * scales)[1:].tolist(),
        "denominator": (bottom * scales).tolist(),
        "feedback": list(design.cifb.feedback),
        "resonance": [*np.diag(local, 1).tolist(), 0.0],
        "damping": np.diag(local).tolist(),
    }


def _cautions(design: ContinuousDesign) -> Iterator[str]:
    yield NO_CODE
    yield from stf_cautions(design.stf, design.band)
    fastest = max(map(abs, design.transfer.poles)) / (2 * math.pi)
    if fastest >= design.rate and not design.searched:
        yield (
            f"A pole at {hertz(float(f'{fastest:.3g}'))} deepens the NTF, but the sampled loop "
            "cannot use it, and may do worse for it. To rule it out, add a [[limit]] of -20 dB on "
            'the complement from sample_rate to inf, or use objective = "sqnr".'
        )
    if design.circuit and design.pulse.delay >= 1:
        yield (
            "The direct path k1 must reach the quantiser before the next sample, so it must be "
            f"faster than the DAC, which is {design.pulse.delay:g} samples late."
        )
    if not design.twin.is_stable:
        yield (
            "The NTF in s is unstable, since the loop filter leads in phase to make up for the "
            "DAC. The sampled loop is what counts."
        )


def _dac_text(design: ContinuousDesign) -> str:
    parts = ["a return-to-zero DAC"] if design.pulse.width < 1 else []
    if delay := design.pulse.delay:
        parts.append(f"a loop delay of {delay:g}, {'' if design.circuit else 'not '}compensated")
    return "".join(f"; {part}" for part in parts)


def summary(design: ContinuousDesign) -> Summary:
    spec, depths = design.spec, ntf_figures(design)
    verdict = "The sampled loop has not been simulated, and may be unstable: build finds out."
    rows = ntf_rows([design.twin], [depths], criteria_of(spec))
    if (sampled := design.sampled_ntf).is_stable:
        rows.append(("Sampled NTF peak gain", f"{peak_gain(sampled):.4f}"))
    if found := design.simulated:
        rows = simulated_rows(spec, found) + rows
        verdict = f"Simulated, for inputs up to {found.stable_input:g} of full scale"
    elif design.searched:
        rows.insert(0, (sqnr_label(spec), f"{design.searched.peak_sqnr_db:.1f} dB"))
        verdict = f"The sampled loop passes the long test up to {spec.stability.max_input:g}."
    heading = f"continuous time, {title(spec, design.order, design.band)}{_dac_text(design)}"
    figures = headline(design.simulated, design.order) | depths
    return Summary(heading, rows, "", list(_cautions(design)), verdict, figures)
