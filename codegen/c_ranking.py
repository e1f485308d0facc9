"""The plan of a ranking in C: a bitonic sort by perfect shuffles.

Each step is the same on all words, so a compiler can keep them in vectors.
"""

import textwrap
from collections.abc import Callable
from typing import Any

from ..datapath.node import Node, tag_bits
from .c_statements import c_type, literal
from .rendering import LINE_LENGTH


def _masks(bits: int) -> list[list[int]]:
    """Before each round, -1 for each word whose run is to go the other way than its last one did.

    A riffle rotates the bits of a word's place, and a whole round brings them back. The first round
    needs only its last riffle, as the words are in no order yet.
    """
    places = range(1 << bits)
    first = [-(k & 1) for k in places]
    later = [[-((k >> run ^ k >> run - 1) & 1) for k in places] for run in range(2, bits + 1)]
    return [first, *later]


def ranking_of(node: Node, type_of: Callable[[Node], str]) -> dict[str, Any]:
    """What the template needs."""
    bits = tag_bits(node.lanes)
    return {
        "name": f"sort_{node.name}",
        "lanes": node.lanes,
        "size": 1 << bits,
        "given": list(map(type_of, node.operands)),
        "wide": c_type(node),
        "result": type_of(node),
        "word": "int16_t" if node.width <= 16 else type_of(node),
        "offset": literal(2**15) if node.width == 16 else "",
        "masks": [textwrap.wrap(", ".join(map(str, x)), LINE_LENGTH - 12) for x in _masks(bits)],
        "rounds": [[0] * (bits - run) * (run > 1) + [1] * run for run in range(1, bits + 1)],
    }
