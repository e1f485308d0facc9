"""The graphs of polyphase FIR stages: with products, or with tables for one-bit codes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .builder import Builder, Value
from .digits import split_binary
from .graph import Graph
from .multirate import Stage

_SHORT_BITS, _MOST_PIECES = 31, 4
_Terms = Iterator[tuple[str, int, Value]]  # a name, a tap, and the word that it multiplies


@dataclass(frozen=True)
class Signal:
    """The words that pass between two stages."""

    limits: tuple[int, int]
    fraction: int

    @property
    def peak(self) -> float:
        return math.ldexp(max(-self.limits[0], self.limits[1]), -self.fraction)


def fraction_of(taps: Sequence[float]) -> int:
    """The bits that the finest of them has below the binary point."""
    return max(split_binary(tap)[1] for tap in taps if tap)


def pieces_for(word_bits: int, tap_bits: int) -> int:
    """Into how many a word is cut, so that each one's sum fits 32 bits. 0 if too many."""
    count = math.ceil(word_bits / max(_SHORT_BITS - tap_bits, 1))
    return count if count <= _MOST_PIECES else 0


def _pairs(build: Builder, name: str, taps: Sequence[int], samples: Sequence[Value]) -> _Terms:
    """Two equal taps share a product."""
    places = defaultdict[int, list[int]](list)
    for k, tap in enumerate(taps):
        places[tap].append(k)
    for tap, own in places.items():
        for pair in (own[k : k + 2] for k in range(0, len(own), 2) if tap):
            note = " + ".join(f"x[{k}]" for k in pair)
            total = build.add(f"{name}_pair_{pair[0]}", [samples[k] for k in pair], note)
            yield f"{name}_tap_{pair[0]}", tap, total


def _in_pieces(
    build: Builder, name: str, terms: _Terms, fraction: int, count: int, size: int
) -> list[Value]:
    """The sums over each piece of the words. They add up to the sum of the whole products."""
    sums = [list[Value]() for _ in range(count)]
    for term, tap, word in terms:
        for k, products in enumerate(sums[:-1]):
            piece = build.low_bits(f"{term}_low_{k}", word, size)
            products.append(build.times(f"{term}_{k}", piece, tap, fraction))
            word = build.floor(f"{term}_high_{k}", word, word.fraction - size)
        sums[-1].append(build.times(f"{term}_top" if count > 1 else term, word, tap, fraction))
    if count == 1:
        return sums[0]
    return [build.add(f"{name}_piece_{k}", products) for k, products in enumerate(sums)]


def fir_stage(
    title: str,
    taps: Sequence[float],
    signal: Signal,
    fraction: int,
    down: int = 1,
    up: int = 1,
    limit: int | None = None,
    has_short_products: bool = False,
) -> Stage:
    """Each step takes `down` samples, and gives `up` words with at most `fraction` bits.

    With a `limit`, those saturate at it. Short products suit a processor with no long multiply.
    """
    build, own, length = Builder(), fraction_of(taps), max(math.ceil(len(taps) / up), down)
    build.begin("Filter", f"y = the sum of h[k] x[k] over {len(taps)} taps, with x[0] the newest")
    samples = [
        build.ranged_input(f"in_x_{age}", signal.limits, signal.fraction)
        for age in reversed(range(length))
    ][::-1]
    outputs, whole = {}, [round(math.ldexp(tap, own)) for tap in taps]
    # A pair of samples is a bit wider, and has half of the taps' sum.
    is_paired = whole == whole[::-1]
    width, gain_bits = samples[0].node.width + is_paired, sum(map(abs, whole)).bit_length()
    count = (has_short_products and pieces_for(width, gain_bits - is_paired)) or 1
    for phase in range(up):
        name = f"y_{phase}" if up > 1 else "y"
        terms = _pairs(build, name, whole[phase::up], samples)
        products = _in_pieces(build, name, terms, own, count, math.ceil(width / count))
        word = build.nearest(name, products, fraction, "rounded")
        outputs[name] = build.clamp(f"{name}_held", word, (-limit, limit)) if limit else word
    graph = build.finish(outputs if up > 1 else outputs["y"], build.constant(0))
    return Stage(title, graph, overlap=length - down)


def table_fir_graph(taps: Sequence[float], fraction: int, down: int, group: int) -> Graph:
    """For codes that stand for -1 and 1, which come `group` to a word with the oldest on top.

    It is in the transposed form, so a word is looked up as it comes, and rest is silence.
    """
    build, exact, taken = Builder(), fraction_of(taps), down // group
    build.begin(
        "Filter",
        f"y = the sum of h[k] x[k] over {len(taps)} taps, with x[0] the newest",
        f"A table has that sum over {group} taps, for each pattern of their bits",
    )
    words = [build.ranged_input(f"in_{k}", (0, 2**group - 1), 0) for k in range(taken)][::-1]
    whole = np.array([round(math.ldexp(tap, exact)) for tap in taps] + [0] * (-len(taps) % down))
    signs = 2 * (np.arange(2**group)[:, None] >> np.arange(group) & 1) - 1
    later: list[Value] = []
    for step, rows in reversed(list(enumerate(whole.reshape(-1, taken, group)))):
        starts = range(step * down, (step + 1) * down, group)
        terms = [
            build.table(f"taps_from_{start}", word, (signs @ row).tolist(), exact)
            for start, word, row in zip(starts, words, rows, strict=True)
        ]
        if not step:
            return build.finish(build.nearest("y", terms + later, fraction), build.constant(0))
        total = build.add(f"sum_{step}", terms + later)
        later = [build.delayed(f"partial_{step}", total, f"of y, {step} steps on")]
    raise ValueError("a filter has no taps")
