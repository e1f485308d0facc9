"""The modulator's codes that a decimator is designed for and tried on, and their noise."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ...model.arrays import Floats, Words
from ...model.band import Band, Gain
from ...model.criteria import peak_bound
from ...model.decimation import Density
from ...model.look_ahead import LookAheadLoop, PathSearch
from ...model.loop import FloatLoop, Loop
from ...model.spectrum import ToneResult, code_values, tone_result
from ...model.stimuli import RAMP
from ...model.transfer import Transfer
from ...spec.errors import InfeasibleError
from ...synth.modulator.problem import Problem
from ...synth.modulator.starts import deepest, maximally_flat
from .keys import DecimatorSpec, Modulator

# The order and the peak gain of a clean stream's NTF, and its tone's level.
_CLEAN, _SECOND_ORDER, _LEVEL = (5, 1.45), (2, 3.0), 0.5
_SPREAD = 2  # the window's power, which is also the bins that a tone covers on each side
_WANTED_BINS, _LEAST_BINS = 2048, 12
_MOST_CODES, _FEWER_CODES = 2**22, 2**17
_PIECES = 200


@dataclass(frozen=True)
class Stream:
    """A tone at a third of the band. A record is its last `outputs` times `ratio` codes."""

    ntf: Transfer
    levels: int
    amplitude: float
    search: PathSearch | None
    ratio: int
    band: tuple[float, float]  # in cycles an output sample
    most_codes: int = _MOST_CODES

    def shorter(self) -> "Stream":
        """For engines that are slow."""
        return replace(self, most_codes=_FEWER_CODES)

    @cached_property
    def outputs(self) -> int:
        wanted = min(_WANTED_BINS / self.band[1], self.most_codes / self.ratio)
        return 1 << int(max(wanted, 2 * _LEAST_BINS / self.band[1])).bit_length() - 1

    @property
    def tone_bin(self) -> int:
        return int((2 * self.band[0] + self.band[1]) / 3 * self.outputs) | 1

    def _loop(self) -> Loop:
        if self.search:
            return LookAheadLoop(self.ntf, self.levels, self.search)
        return FloatLoop(self.ntf, self.levels)

    def _played(self, lead: int) -> tuple[Words, int]:
        """With `lead` outputs before the record, in the first of which the tone ramps up."""
        record, loop = self.outputs * self.ratio, self._loop()
        ramp, blocks, overloads = max(RAMP, 16 * self.ratio), [], 0
        for start in range(0, total := record + lead * self.ratio, 2**20):
            time = np.arange(start, min(start + 2**20, total))
            tone = np.sin(2 * np.pi * (time * self.tone_bin % record) / record)
            codes, count = loop.process(self.amplitude * np.minimum(time / ramp, 1) * tone)
            blocks.append(codes.astype(np.uint16))
            overloads += count
        return np.concatenate(blocks).astype(np.int64), overloads

    def codes(self, settling: int = 0) -> Words:
        """They fill whole bytes."""
        lead = settling + 16 + 2 * RAMP // self.ratio
        codes, overloads = self._played(lead + -lead % 8)
        if overloads:
            raise InfeasibleError(
                f"modulator.input is {self.amplitude:g}, at which that loop overloads with levels "
                f"= {self.levels}. Lower it, or give the path of the modulator's build."
            )
        return codes

    def result(self, values: Floats, rate: int = 1, weight: Gain | None = None) -> ToneResult:
        """Of a signal's last record, at `rate` times the output's rate. DC is not counted."""
        low = max(self.band[0], (_SPREAD + 1) / self.outputs)
        band, record = Band(low / rate, self.band[1] / rate, weight), values[-self.outputs * rate :]
        return tone_result(record, self.tone_bin, band, 0, _SPREAD)

    def own_result(self, codes: Words) -> ToneResult:
        return self.result(code_values(codes, self.levels), self.ratio)

    @cached_property
    def measured(self) -> ToneResult:
        return self.own_result(self.codes())

    @cached_property
    def density(self) -> Density:
        """Its noise past the band, averaged over pieces that widen with the frequency."""
        spectrum, first = self.measured.spectrum, int(self.band[1] * self.outputs) + 1
        edges = np.unique(np.geomspace(first, spectrum.size, _PIECES).astype(int) // 16 * 16)
        edges = np.unique([first, *edges[(edges > first) & (edges < spectrum.size - 16)]])
        widths = np.diff(edges, append=spectrum.size)
        levels = np.log(np.add.reduceat(spectrum, edges) / widths * self.outputs + 1e-40)
        places = np.log((edges + widths / 2) / self.outputs)
        return lambda frequencies: np.exp(np.interp(np.log(frequencies + 1e-30), places, levels))


@lru_cache(maxsize=2)
def _cached(stream: Stream) -> Stream:
    return stream


def stream_of(spec: DecimatorSpec, band: tuple[float, float]) -> Stream:
    """That of the spec's modulator, or else a clean one."""
    ratio, given = spec.whole_ratio, spec.modulator
    if isinstance(given, Modulator):
        search = PathSearch(given.paths, given.depth) if given.paths and given.depth else None
        ntf = Transfer.from_json(given.model_dump())
        return _cached(Stream(ntf, spec.codes, given.input, search, ratio, band))
    # With little oversampling, a high order gains nothing and is less stable.
    order, hinf = _CLEAN if ratio / band[1] >= 48 else _SECOND_ORDER
    problem = Problem(order, Band(0, band[1] / ratio), "power", ())
    ntf = deepest(problem, maximally_flat, [peak_bound(hinf)])
    assert ntf, "a shallow enough NTF meets any bound"
    return _cached(Stream(ntf, spec.codes, _LEVEL, None, ratio, band))
