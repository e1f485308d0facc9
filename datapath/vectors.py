"""The test vectors that ship with the generated code."""

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Floats, Words
from .fixed_loop import to_range
from .graph import Graph
from .multirate import BYTE, Chain
from .stepper import Stepper


@dataclass(frozen=True)
class Vector:
    """One sample of a run from reset: the inputs' words, and the outputs after it."""

    words: list[int]
    codes: list[int]
    valids: list[int]
    overload: int


def varied_samples(amplitude: float, part: int, seed: int) -> Floats:
    """Silence, a chirp, noise, steps of full scale, and the chirp again, to show recovery."""
    time = np.arange(3 * part) / (3 * part)
    chirp = amplitude * time * np.sin(0.05 * part * time**2)
    noise = np.random.default_rng(seed).uniform(-1, 1, part) * np.linspace(0, 1, part)
    steps = np.repeat([1.0, -1.0, 1.0, -1.0], part // 4)
    return np.concatenate([np.zeros(part // 8), chirp, noise, steps, chirp[: 2 * part]])


def varied_words(graph: Graph, amplitude: float, part: int, seed: int) -> Words:
    """`varied_samples` as words, with a column for each input, each rotated differently."""
    samples, inputs = varied_samples(amplitude, part, seed), enumerate(graph.inputs.values())
    return np.column_stack([to_range(np.roll(samples, k * part), x) for k, x in inputs])


def make_vectors(graph: Graph, amplitude: float) -> list[Vector]:
    words, stepper = varied_words(graph, amplitude, 512, seed=1), Stepper(graph)
    rows, end = stepper.rows(stepper.at_reset, words).tolist(), 2 * len(graph.outputs)
    pairs = zip(words.tolist(), rows, strict=True)
    return [Vector(given, row[1:end:2], row[:end:2], row[end]) for given, row in pairs]


def varied_codes(chain: Chain, outputs: int, seed: int) -> Words:
    """For a whole number of bytes: `varied_samples` at the output's rate, rounded at random."""
    part, rng = 8 * max(outputs // 57, 1), np.random.default_rng(seed)
    samples = np.repeat(varied_samples(0.9, part, seed), chain.ratio)
    codes = (samples + 1) * ((chain.levels - 1) / 2) + rng.uniform(0, 1, samples.size)
    return np.minimum(codes.astype(np.int64), chain.levels - 1)[: samples.size // BYTE * BYTE]
