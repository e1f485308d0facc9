"""A sinc filter as a cascade of integrators and combs (CIC), after Hogenauer.

The integrators wrap around on purpose. Every sum is right modulo 2^bits, so an output that fits
that many bits is exact.
"""

from .builder import Builder, Value
from .fir import Signal
from .graph import Graph
from .node import bits_for


def sinc_limits(limits: tuple[int, int], order: int, ratio: int) -> tuple[int, int]:
    return limits[0] * ratio**order, limits[1] * ratio**order


def cic_graphs(signal: Signal, order: int, ratio: int) -> tuple[Graph, Graph]:
    """The integrators, of whose outputs each `ratio`-th goes on to the combs."""
    bits = bits_for(*sinc_limits(signal.limits, order, ratio), True)
    build = Builder()
    build.begin("Integrators", f"Each adds up the one before, modulo 2^{bits}")
    word = build.ranged_input("in_data", signal.limits, 0)
    for k in range(1, order + 1):
        total = build.register(f"integrator_{k}", (0, 2**bits - 1), 0)
        word = build.low_bits(f"next_{k}", build.add(f"sum_{k}", [total, word]), bits)
        build.update(total, word)
    integrators, build = build.finish(word, build.constant(0)), Builder()

    build.begin("Combs", f"Each takes the change in the one before, modulo 2^{bits}")
    word = build.ranged_input("in_data", (0, 2**bits - 1), 0)
    for k in range(1, order + 1):
        change = build.add(f"change_{k}", [word, -build.delayed(f"last_{k}", word)])
        word = (build.wrap if k == order else build.low_bits)(f"comb_{k}", change, bits)
    return integrators, build.finish(word, build.constant(0))


def every(build: Builder, name: str, count: int, enable: Value) -> Value:
    """A flag for the last of each `count` clocks on which `enable` is high."""
    if count == 1:
        return enable
    bits = (count - 1).bit_length()
    seen = build.register(f"{name}_count", (0, 2**bits - 1), 0, note=f"of {count}")
    raised = build.add(f"{name}_raised", [seen, build.constant(1, 0)])
    following = build.low_bits(f"{name}_next", raised, bits)
    if count == 2**bits:
        is_last = build.field(f"{name}_is_last", raised, bits, 1)
    else:
        is_last = build.at_least(f"{name}_is_last", seen, count - 1)
        following = build.select(f"{name}_wrapped", is_last, build.constant(0, 0), following)
    build.update(seen, following, enable)
    return build.both(f"{name}_is_due", enable, is_last)


def cic_logic(
    build: Builder, sample: Value, is_there: Value, order: int, ratio: int
) -> tuple[Value, Value]:
    """The same words in less hardware, and their valid flag. The graph steps on every clock."""
    bits, zero = bits_for(*sinc_limits(sample.node.range, order, ratio), True), build.constant(0)

    def register(name: str) -> Value:
        return build.register(name, (0, 2**bits - 1), 0)

    def wrapped(name: str, *terms: Value) -> Value:
        return build.low_bits(name, build.add(f"{name}_sum", terms), bits)

    build.begin(
        "Integrators",
        f"Each adds up the one before, a clock later and modulo 2^{bits}",
        f"The last starts anew after {ratio} samples, which stands for the first comb",
    )
    word = sample.shifted(sample.fraction)
    for k in range(1, order):
        total = register(f"integrator_{k}")
        build.update(total, wrapped(f"next_{k}", total, word), is_there)
        word, is_there = total, build.delayed(f"has_moved_{k}", is_there)
    total, is_last = register(f"integrator_{order}"), every(build, "sinc", ratio, is_there)
    word = wrapped(f"next_{order}", total, word)
    # In this form, synthesis uses the flip-flops' own reset and enable.
    kept = build.select("kept", is_there, word, total)
    build.update(total, build.select("restarted", is_last, zero, kept))

    build.begin("Combs", "Two at a time give x - 2 x[1] + x[2], with one subtraction")
    for k in range(2, order + 1, 2):
        build.update(last := register(f"last_{k}"), word, is_last)
        if k == order:
            word = wrapped(f"comb_{k}", word, -last)
        else:
            older = register(f"older_terms_{k}")
            build.update(older, wrapped(f"next_terms_{k}", last, -word.shifted(1)), is_last)
            word = wrapped(f"comb_{k + 1}", word, older)
    return build.wrap("sinc", word, bits), is_last
