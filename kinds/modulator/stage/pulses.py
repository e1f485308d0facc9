"""The graph that is stepped on each tick of a pin's clock, and makes a pulse of each code."""

from ....datapath.builder import Builder
from ....datapath.graph import Graph


def pulse_graph(
    levels: int, ticks: int, is_centred: bool, name: str = "", stretch: int = 1
) -> Graph:
    """A code is high for `stretch` of the period's `ticks`, or for twice that if it is centred."""
    build, bits, code_bits = Builder(name), (ticks - 1).bit_length(), (levels - 1).bit_length()
    given = build.input("in_data", code_bits + 1, 0)
    zero, one = build.constant(0), build.constant(1)
    build.begin("The period", f"t counts {ticks} ticks, and the last takes the next code")
    tick = build.register("tick", (0, 2**bits - 1), 0, ticks - 1, "t")
    takes = build.at_least("takes", tick, ticks - 1)
    later = build.low_bits("later", build.add("later_sum", [tick, one]), bits)
    build.update(tick, build.select("tick_next", takes, zero, later))
    code, middle = build.low_bits("code", given, code_bits), build.constant(ticks // 2 * is_centred)
    width = f"{stretch} code" if stretch > 1 else "code"
    span = f"{ticks // 2} - {width} <= t < {ticks // 2} + {width}" if is_centred else f"t < {width}"
    build.begin("The pulse", f"pin = 1 while {span}")
    code, passed = build.multiply("width", code, stretch), []
    for edge, offset in (("rise", -code), ("fall", code))[not is_centred :]:
        planned = build.add(f"{edge}_next", [middle, offset])
        low, high = planned.node.range
        time = build.register(f"{edge}_tick", (min(low, 0), high), 0)
        build.update(time, planned, takes)
        passed.append(
            build.at_least(f"is_past_{edge}", build.add(f"past_{edge}", [tick, -time]), 0)
        )
    pin = build.xor("pin", passed[-1], passed[0] if is_centred else one)
    return build.finish({"pin": pin, "takes": takes}, zero)
