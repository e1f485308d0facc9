"""Sorts the words of a vector with no branch, in LLVM's instructions: a bitonic network."""

from typing import Any

from llvmlite import ir


def shuffled(build: Any, left: Any, right: Any, places: list[int]) -> Any:
    """The words at those places, counted through both vectors."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    return build.shuffle_vector(left, right, mask)


def least_words(build: Any, words: Any, count: int) -> Any:
    """The `count` least of a vector's signed words, in rising order."""
    given, rounds = words.type.count, (words.type.count - 1).bit_length()
    places = range(size := 1 << rounds)
    spare = ir.Constant(words.type, (1 << words.type.element.width - 1) - 1)
    words = shuffled(build, words, spare, [min(k, given) for k in places])
    for merged in range(1, rounds + 1):
        for apart in (1 << bit for bit in reversed(range(merged))):
            partners = shuffled(build, words, words, [k ^ apart for k in places])
            is_less = build.icmp_signed("<", words, partners)
            ends = build.select(is_less, words, partners), build.select(is_less, partners, words)
            takes_more = (bool(k & apart) != bool(k >> merged & 1) for k in places)
            words = shuffled(build, *ends, [k + size * more for k, more in enumerate(takes_more)])
    return shuffled(build, words, words, list(range(count)))
