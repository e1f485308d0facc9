"""The logic that runs a `Program` on one multiplier, as part of a graph that steps on every clock.

It is a pipeline: read, choose the operand, multiply, add, and write. Each row of the ROMs holds
what all of those do on one clock, so no flag has to travel beside the data. All of it stands
still while it waits for a sample.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

from .builder import Builder, Value
from .node import signed_range
from .program import Program, Row

# A sample passes these many registers on its way into the program, and a result on its way out.
_PORT_CLOCKS = 6
# A longer product misses 24 MHz on an iCE40, so its parts are added a clock later. A low part
# then just fits a signed multiplier of 16 bits.
_LONGEST_PRODUCT, _LOW_BITS = 45, 15


def address_bits(words: int) -> int:
    return max((words - 1).bit_length(), 2)


def counter(build: Builder, name: str, bits: int, reset: int = 0, note: str = "") -> Value:
    return build.register(name, (0, 2**bits - 1), 0, reset, note)


def moved(build: Builder, name: str, address: Value, step: Value) -> Value:
    """The sum, modulo the size of the memory."""
    return build.low_bits(name, build.add(f"{name}_sum", [address, step]), address.node.width)


@dataclass(frozen=True)
class Results:
    word: Value  # with no fraction bits
    is_valid: Value
    is_taken: Value  # the sample is used on this clock
    is_idle: Value  # it waits for a sample


class _Machine:
    def __init__(self, build: Builder, program: Program, has_sample: Value) -> None:
        self.build, self.program = build, program
        self._fetched: list[tuple[Value, Value]] = []
        rows, bits = program.rows, address_bits(program.words)
        build.begin(
            "The program",
            f"A frame has {len(rows)} rows, and the buffer's base moves down after it",
            "After a reset, the base first sweeps the buffer to clear it",
        )
        self._row = row = counter(build, "row", address_bits(len(rows)))
        self.base = base = counter(build, "base", bits, 2**bits - 1)
        self.clears = build.register("is_clearing", (0, 1), 0, 1)
        # Flags lie above an address, so that they share its block RAM.
        source = self.column("source", lambda x: x.read | (x.takes | x.starts << 1) << bits)
        ends = rows[-1]

        def goal_of(x: Row) -> int:
            flags = (x.write is not None) | x.gives << 1 | (x is ends) << 2
            return (x.write or 0) | flags << bits

        goal = self.column("goal", goal_of)
        self.read = build.field("read_place", source, 0, bits)
        self.write = build.field("write_place", goal, 0, bits)
        self.takes, self.starts = (
            build.field(name, source, bits + k, 1) for k, name in enumerate(("takes", "starts"))
        )
        self.writes, self.gives, is_over = (
            build.field(name, goal, bits + k, 1)
            for k, name in enumerate(("writes", "gives", "ends_frame"))
        )
        self.waits = build.both("waits", self.takes, build.negation("has_none", has_sample))
        self.runs = build.negation("runs", build.any("stands", [self.waits, self.clears]))
        following = moved(build, "next_row", row, build.constant(1, 0))
        is_last = build.at_least("is_last_row", row, len(rows) - 1)
        following = build.select("wrapped_row", is_last, build.constant(0, 0), following)
        build.update(row, following, self.runs)
        lowered = moved(build, "lowered_base", base, build.constant(-1, 0))
        build.update(base, lowered, build.any("base_moves", [is_over, self.clears]))
        build.update(self.clears, build.at_least("has_more_to_clear", base, 1), self.clears)

    def column(self, name: str, entry: Callable[[Row], int], fraction: int = 0) -> Value:
        """A ROM, with the register that it is read into."""
        words = [entry(row) for row in self.program.rows]
        words += [0] * (self._row.node.high + 1 - len(words))
        word = self.build.table(f"{name}_rom", self._row, words, fraction)
        register = self.build.register(name, (min(0, *words), max(words)), fraction)
        self._fetched.append((register, word))
        return register

    def held(self, name: str, value: Value) -> Value:
        """The value, one stage of the pipeline later."""
        low, high = value.node.range
        register = self.build.register(name, (min(low, 0), max(high, 0)), value.fraction)
        self._fetched.append((register, value))
        return register

    def finish(self) -> None:
        for register, value in self._fetched:
            self.build.update(register, value, self.runs)


def _products(machine: _Machine, operand: Value, factor: Value, total_bits: int) -> list[Value]:
    """Registers whose sum is the product of the clock before, modulo 2^total_bits."""
    build = machine.build

    def halves(word: Value) -> dict[str, Value]:
        name = word.node.name
        if operand.node.width + factor.node.width <= _LONGEST_PRODUCT:
            return {"": word}
        if word.node.width <= _LOW_BITS + 1:
            return {"_whole": word}
        high = build.floor(f"{name}_high", word, word.fraction - _LOW_BITS)
        return {"_low": build.low_bits(f"{name}_low", word, _LOW_BITS), "_high": high}

    parts = []
    for (left, x), (right, y) in product(halves(operand).items(), halves(factor).items()):
        made, name = build.product(f"multiplied{left}{right}", x, y), f"product{left}{right}"
        room = total_bits - (operand.fraction + factor.fraction - made.fraction)
        parts += [machine.held(name, build.wrap(f"{name}_bits", made, room))] if room > 0 else []
    return parts


def run_program(
    build: Builder, program: Program, sample: Value, has_sample: Value, gain: Value | None = None
) -> Results:
    """`sample` has no fraction bits. It is multiplied by any `gain` as it is taken."""
    machine, bits, fraction = (
        _Machine(build, program, has_sample),
        program.word_bits,
        program.fraction,
    )
    factor = machine.column(
        "coefficient", lambda x: 0 if gain and x.takes else x.coefficient, fraction
    )

    build.begin("The shared multiplier", "total' = operand factor + total, or + 1/2 to start a sum")
    buffer = build.ram("buffer", bits, machine.base.node.high + 1, 0, "every delay line")
    place = moved(build, "read_address", machine.base, machine.read)
    recalled = machine.held("recalled", build.read("stored", buffer, place))
    padded = build.extended("padded", sample, program.input_padding).shifted(program.input_padding)
    operand = machine.held("operand", build.select("chosen", machine.takes, padded, recalled))
    if gain:
        gain = build.extended("gain", gain, fraction)
        factor = build.select("chosen_factor", machine.takes, gain, factor)
    # A result fits its word, so the bits above it may wrap, unless they tell of saturation.
    total_bits = bits + (_largest_sum(program).bit_length() if program.limit else fraction)
    products = _products(machine, operand, machine.held("factor", factor), total_bits)
    total = build.register("total", signed_range(total_bits), fraction)
    so_far = build.select("so_far", machine.starts, build.constant(0.5, fraction), total)
    added = build.wrap("next_total", build.add("added", [so_far, *products]), total_bits)
    build.update(total, added, machine.runs)
    result = build.floor("result", total, 0)
    if limit := program.limit:
        result = machine.held("held_result", build.clamp("saturated", result, (-limit, limit)))
    place = moved(build, "write_address", machine.base, machine.write)
    build.write(buffer, place, result, build.any("is_written", [machine.writes, machine.clears]))
    machine.finish()
    return Results(
        build.floor("unpadded", result.shifted(-program.output_padding), 0),
        build.both("has_result", machine.gives, machine.runs),
        build.both("is_taken", machine.takes, machine.runs),
        machine.waits,
    )


def _largest_sum(program: Program) -> int:
    """Of the coefficients of any one result."""
    sums = [0]
    for row, later in zip(program.rows, program.rows[2:], strict=False):
        sums += [0] * later.starts
        sums[-1] += abs(row.coefficient)
    return max(sums)


def latency_of(program: Program) -> int:
    """The most clocks from a sample to its result, if the samples leave time for each frame."""
    return 2 ** address_bits(program.words) + len(program.rows) + _PORT_CLOCKS


def run_from_a_queue(
    build: Builder, program: Program, sample: Value, is_there: Value, spacing: int
) -> Results:
    """Samples wait in a FIFO. They may come every `spacing` clocks, on average and at most."""
    bits = address_bits(latency_of(program) // spacing + 2)
    build.begin("The FIFO", "It holds the samples that come while a long sum is made")
    width = sample.node.width + (not sample.node.signed)
    queue = build.ram("queue", width, 2**bits, 0)
    tail, head = counter(build, "queue_tail", bits), counter(build, "queue_head", bits)
    oldest = build.signed_register("oldest", width, 0)
    has_sample = build.register("has_sample", (0, 1), 0)
    build.write(queue, tail, sample, is_there)
    build.update(tail, moved(build, "next_tail", tail, build.constant(1, 0)), is_there)
    results = run_program(build, program, oldest, has_sample)
    build.begin("The FIFO's next sample")
    build.update(head, following := moved(build, "next_head", head, results.is_taken))
    build.update(oldest, build.read("queued", queue, following))
    build.update(has_sample, build.beyond("is_filled", build.xor("gap", following, tail), (0, 0)))
    return results
