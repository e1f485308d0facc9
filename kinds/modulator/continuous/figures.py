"""A continuous-time modulator's coefficients and figures, and how they are put in words."""

import math
from typing import Any

import numpy as np

from ....model.analogue import warped_band
from ....model.band import Band
from ....model.norms import in_band_db
from ...summary import Summary, hertz
from ..figures import depth_figures, headline, ntf_rows, simulated_rows, title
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


def _cautions(design: ContinuousDesign) -> list[str]:
    fastest = max(map(abs, design.transfer.poles)) / (2 * math.pi)
    if fastest < design.rate:
        return [NO_CODE]
    return [
        NO_CODE,
        f"A pole at {hertz(float(f'{fastest:.3g}'))} deepens the NTF, but the sampled loop cannot "
        "use it, and may do worse for it. To rule it out, add a [[limit]] of -20 dB on the "
        "complement from sample_rate to inf.",
    ]


def summary(design: ContinuousDesign) -> Summary:
    spec, verdict = (
        design.spec,
        "The sampled loop has not been simulated, and may be unstable: build finds out.",
    )
    depths = ntf_figures(design)
    rows = ntf_rows([design.twin], [depths], criteria_of(spec))
    if found := design.simulated:
        rows = simulated_rows(spec, found) + rows
        verdict = f"Simulated, for inputs up to {found.stable_input:g} of full scale"
    heading = f"continuous time, {title(spec, design.cifb.order, design.band)}"
    figures = headline(design.simulated, design.cifb.order) | depths
    return Summary(heading, rows, "", _cautions(design), verdict, figures)
