"""The test vectors that ship with the generated code."""

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Floats
from .compiled import CompiledGraph
from .fixed_loop import to_words
from .graph import Graph


@dataclass(frozen=True)
class Vectors:
    """From reset: each input word, with the output and the overload flag that it gives."""

    inputs: list[int]
    codes: list[int]
    overloads: list[int]


def varied_samples(amplitude: float, part: int, seed: int) -> Floats:
    """Silence, a chirp, noise, steps of full scale, and the chirp again, to show recovery."""
    time = np.arange(3 * part) / (3 * part)
    chirp = amplitude * time * np.sin(0.05 * part * time**2)
    noise = np.random.default_rng(seed).uniform(-1, 1, part) * np.linspace(0, 1, part)
    steps = np.repeat([1.0, -1.0, 1.0, -1.0], part // 4)
    return np.concatenate([np.zeros(part // 8), chirp, noise, steps, chirp[: 2 * part]])


def make_vectors(graph: Graph, amplitude: float) -> Vectors:
    words = to_words(varied_samples(amplitude, 512, seed=1), graph.input.width)
    compiled = CompiledGraph(graph, [graph.output, graph.overload])
    codes, overloads = compiled.run(compiled.new_state(), words)
    return Vectors(words.tolist(), codes.tolist(), overloads.tolist())
