"""An ngspice netlist of the loop with ideal integrators, and the check of that file on disk."""

import hashlib
import math
import re
from pathlib import Path

from ....codegen.rendering import render
from ....model.band import Band
from ....model.spectrum import ToneBench
from ....model.stimuli import RAMP, RECORD, SETTLE, band_bins, tone_bin
from ...checks import Check
from ..figures import swing_text
from .records import ContinuousDesign

NETLIST = "spice/loop.cir"
# In samples: the time that each edge takes, and the longest step of the simulator.
_EDGE, _STEP = 0.002, 0.1
_NOTCH_SHIFT = 0.01  # how far its steps may move a notch, as a share of the band
_LONGEST_FILE = 1_000_000
_OF_THE_LOOP = re.compile(r"\.param (fs|levels|delay|width|[abcgdk]\d+) ?= ?(\S+)")
# The test tone, and the scale of the impedances, are the user's to change.
_OF_THE_USER = re.compile(r"\*.*|\.param (amplitude|record|cycles|gm) ?= ?[\w.+-]+|")


def _parameters(design: ContinuousDesign) -> dict[str, float]:
    assert design.circuit, "only a build with one has a netlist"
    pulse = {"delay": design.pulse.delay, "width": design.pulse.width}
    return {"fs": design.rate, "levels": design.levels, **pulse, **design.circuit.named}


def _longest_step(band: Band) -> float:
    """The trapezoidal rule lowers a resonance w by (w step)^2 / 12 of itself."""
    allowed = _NOTCH_SHIFT * band.width / band.high
    return min(_STEP, float(f"{math.sqrt(12 * allowed) / (2 * math.pi * band.high):.2g}"))


def netlist(design: ContinuousDesign) -> str:
    circuit, found, band = design.circuit, design.simulated, design.band.unweighted
    assert circuit and circuit.swing and found, "only a build has a netlist"
    own = ToneBench(design.new_loop, band, design.levels).measure(found.peak_input)
    # A code must last until its pulse is over, and through each direct path's.
    lasts = max(design.pulse.end + 3 * _EDGE, len(circuit.k) + 0.5)
    return render(
        Path(__file__).with_name("loop.cir.j2"),
        spec=design.spec,
        order=design.order,
        parameters=_parameters(design),
        paths=len(circuit.k),
        turns=math.ceil(lasts) + 1,
        volts=swing_text(each / (design.levels - 1) for each in circuit.swing),
        found=found,
        sqnr_db=own.sqnr_db,
        band=band,
        bins=band_bins(band),
        cycles=tone_bin(band),
        samples={"ramp": RAMP, "settle": SETTLE, "record": RECORD},
        edge=_EDGE,
        step=_longest_step(band),
    )


def _parts(text: str) -> tuple[dict[str, str], str]:
    """The loop's parameters, and a digest of all else but comments and the user's parameters."""
    parameters, others = {}, []
    for written in text.splitlines()[1:]:
        line = " ".join(written.lower().split())
        if (match := _OF_THE_LOOP.fullmatch(line)) and match[1] not in parameters:
            parameters[match[1]] = match[2]
        elif not _OF_THE_USER.fullmatch(line):
            others.append(line)
    return parameters, hashlib.sha256("\n".join(others).encode()).hexdigest()


def wiring_of(design: ContinuousDesign) -> str:
    """It is stored, so that a build still verifies after the template has changed."""
    return _parts(netlist(design))[1]


def _is_near(written: str | None, value: float | None) -> bool:
    try:
        return value is not None and math.isclose(float(written or ""), value, rel_tol=1e-9)
    except ValueError:
        return False


def netlist_check(design: ContinuousDesign, folder: Path) -> Check:
    try:
        with (folder / NETLIST).open(encoding="utf-8", errors="replace") as file:
            written, wiring = _parts(file.read(_LONGEST_FILE))
    except OSError as error:
        wrong = [f"it cannot be read ({error.strerror})"]
    else:
        stated = _parameters(design)
        names = (
            name for name in stated | written if not _is_near(written.get(name), stated.get(name))
        )
        wrong = [f"{name[:20]} is not that of design.json" for name in names]
        wrong += ["its elements or commands have been changed"] if wiring != design.wiring else []
    detail = "; ".join(wrong[:4]) or "it was read, and not run: ngspice does that"
    claim = "The netlist has the circuit's coefficients, and is wired as it was written"
    return Check("netlist", 1, claim, NETLIST, not wrong, detail)
