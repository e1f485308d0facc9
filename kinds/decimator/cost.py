"""What a plan costs: the cycles of an output sample on a processor, or else an FPGA's cells."""

import math
from dataclasses import dataclass
from functools import cache

from ...datapath.fir import pieces_for
from ...datapath.multirate import BYTE
from ...spec.cpus import CPUS
from ...spec.masks import MAX_FIR_ORDER
from ...synth.decimator.plans import Plan, Step
from .keys import DecimatorSpec

MOST_ROWS = 4096  # of the shared multiplier's program
_USUAL_CPU = CPUS["cortex-m4"]
# An AVR keeps its constants in RAM.
_TABLE_BYTES, _BYTEWISE_TABLE_BYTES = 16384, 512
_BYTES_A_CYCLE = 400  # of flash, that are worth a cycle of an output sample
# A block RAM of 256 by 16 bits, or a multiplier of 16 by 16, counts as this many cells.
_BLOCK_CELLS = 100
_USUAL_CLOCK = 24e6  # an FPGA's, unless the spec gives one


@dataclass(frozen=True)
class Tables:
    """How software takes one-bit codes into the first stage."""

    group: int  # of bits, that index a table
    ratio: int  # that the tables lower the rate by. A sinc leaves the rest to a CIC


def _rows(step: Step) -> int:
    """The clocks of the shared multiplier, for each of the stage's steps."""
    return 7 * step.order + 8 if step.shape == "iir" else step.order + 1


class Costs:
    def __init__(self, spec: DecimatorSpec) -> None:
        self._spec, self.cpu = spec, spec.cpu or _USUAL_CPU
        self._word_bits = min((spec.hardware.output_bits or 24) + 4, 34)
        self._tap_bits = math.ceil(-(spec.alias_db or 0) / 6 + 6)
        self.tables, self.of = cache(self._best_tables), cache(self._of)

    def _sinc_bits(self, step: Step) -> int:
        return math.ceil(math.log2(self._spec.codes - 1) + step.order * math.log2(step.ratio)) + 2

    def _cic_cycles(self, step: Step, ratio: int) -> float:
        """For each of its outputs."""
        cpu, words = self.cpu, 1 if self._sinc_bits(step) < 31 else 2.5
        each = step.order * (2 * cpu.add + cpu.memory) * words
        return ratio * (each + self._turn) + each

    @property
    def _turn(self) -> float:
        """Counting a word into a stage."""
        return 3 * self.cpu.add + self.cpu.memory

    def _table_cycles(self, step: Step, tables: Tables) -> float:
        """For each output of the first stage."""
        cpu, (group, ratio) = self.cpu, (tables.group, tables.ratio)
        taps = step.order * (ratio - 1) + 1 if step.shape == "sinc" else step.order + 1
        lookups, fits = math.ceil(taps / group), step.order * math.log2(ratio) < 31
        size = lookups * 2**group * 4
        most = _BYTEWISE_TABLE_BYTES if cpu.is_bytewise else _TABLE_BYTES
        if (group > 1 and size > most) or (step.shape == "sinc" and not fits):
            return math.inf
        reading = ratio / group * (3 * cpu.add if group == BYTE else 2 * self._turn + 5 * cpu.add)
        own = self._turn + lookups * 2 * cpu.add + taps // ratio * cpu.memory * 2 / 3
        rest = step.ratio // ratio
        flash = size / _BYTES_A_CYCLE * step.ratio / self._spec.whole_ratio
        return rest * (reading + own) + (self._cic_cycles(step, rest) if rest > 1 else 0) + flash

    def _best_tables(self, step: Step) -> Tables | None:
        if self._spec.codes > 2 or step.shape == "iir":
            return None
        parts = range(1, min(step.ratio, 64) + 1) if step.shape == "sinc" else [step.ratio]
        options = (
            Tables(group, ratio)
            for ratio in parts
            for group in range(1, BYTE + 1)
            if step.ratio % ratio == ratio % group == 0
        )
        return min(options, key=lambda tables: self._table_cycles(step, tables))

    def _step_cycles(self, step: Step, rate: int, is_first: bool) -> float:
        cpu = self.cpu
        if is_first and (tables := self.tables(step)):
            return self._table_cycles(step, tables)
        reading = step.ratio * 4 * cpu.add * is_first
        if step.shape == "sinc":
            return reading + self._cic_cycles(step, step.ratio)
        if step.shape == "iir":
            words = 1 if self._word_bits + math.log2(rate) < 29 else 1.6
            each = step.order * (2 * cpu.wide_multiply + words * 18 * cpu.add)
            return reading + step.ratio * (each + self._turn)
        pieces = pieces_for(self._word_bits + 1, self._tap_bits + 1) * cpu.lacks_long_products
        product = pieces * (cpu.multiply + 4 * cpu.add) if pieces else cpu.wide_multiply + cpu.add
        products = (step.order + 1) / (2 if step.shape == "linear" else 1)
        taps = (step.order + 1) * cpu.memory / 2
        return reading + products * product + taps + step.ratio * 2 * self._turn

    def cycles(self, plan: Plan) -> float:
        rate, total = self._spec.whole_ratio, 3 * self._turn
        for index, step in enumerate(plan):
            total += self._step_cycles(step, rate, not index) * (rate // step.ratio)
            rate //= step.ratio
        return total

    def _frame(self, plan: Plan) -> tuple[int, int]:
        """The rows of the shared multiplier's program, and the input's codes in that time."""
        slow = [step for step in plan if step.shape != "sinc"]
        steps, rows = 1, 6
        for step in reversed(slow):
            rows += steps * _rows(step)
            steps *= 1 if step.shape == "iir" else step.ratio
        return rows + steps, steps * (plan[0].ratio if plan[0].shape == "sinc" else 1)

    def _clocks(self, plan: Plan) -> int:
        rows, codes = self._frame(plan)
        return 1 if plan[-1].shape == "sinc" else math.ceil(rows / codes)

    def _cells(self, plan: Plan) -> float:
        first, last = plan[0], plan[-1]
        cells = self._sinc_bits(first) * (3 * first.order - 1) * (first.shape == "sinc")
        if last.shape == "sinc":
            return cells
        extra = math.log2(last.ratio) + 4 if last.shape == "iir" else 0
        word, tap, rows = self._word_bits + extra, self._tap_bits + extra, self._frame(plan)[0]
        words = sum(_rows(step) for step in plan if step.shape != "sinc")
        blocks = math.ceil(word / 16) * (math.ceil(tap / 16) + math.ceil(words / 256))
        blocks += math.ceil(rows / 256) * (math.ceil(tap / 16) + 2)
        clocks = self._clocks(plan)
        # A clock that the spec does not promise is dear.
        haste = max(clocks - max(_USUAL_CLOCK // self._spec.rate, 1), 0) * (
            not self._spec.hardware.clock
        )
        return cells + 100 + 7 * word + 3 * tap + _BLOCK_CELLS * blocks + 20 * clocks + 200 * haste

    def _of(self, plan: Plan) -> float:
        spec = self._spec
        if self._frame(plan)[0] > MOST_ROWS:
            return math.inf
        # A long FIR takes long to design, so it must be clearly better.
        slowness = 1.15 if any(step.order > MAX_FIR_ORDER for step in plan) else 1
        if spec.cpu:
            return slowness * self.cycles(plan)
        is_too_slow = self._clocks(plan) * spec.rate > (spec.hardware.clock or math.inf)
        return math.inf if is_too_slow else slowness * self._cells(plan) + self.cycles(plan) / 1000
