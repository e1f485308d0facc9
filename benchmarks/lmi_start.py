"""The LMI start of an IIR quantiser: its bound on the examples, and its worth on random loops.

python benchmarks/lmi_start.py [RANDOM LOOPS]
"""

import math
import sys
import time
import tomllib
from collections.abc import Iterable
from itertools import count, islice
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from noiseshaper.kinds.quantiser import questions
from noiseshaper.kinds.quantiser.keys import QuantiserSpec
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.model.control import ControlLoop
from noiseshaper.model.gains import worst_case_gains
from noiseshaper.model.shaper import Shaper
from noiseshaper.synth.quantiser.goal import Candidate
from noiseshaper.synth.quantiser.lmi_start import lmi_start
from noiseshaper.synth.quantiser.search import _WORTH_A_STAGE, bettered_from

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
from loops import random_network, random_spec  # noqa: E402  # pyright: ignore[reportMissingImports]


class Trial:
    """One design, with what passed through the LMI start on the way."""

    def __init__(self, keys: dict[str, Any]) -> None:
        spec, began = parse_spec(keys), time.process_time()
        assert isinstance(spec, QuantiserSpec)
        question = questions.Question(spec, ControlLoop.of(spec))
        self.start_seconds, self.ratio = 0.0, math.inf
        with patch.multiple(questions, lmi_start=self._started, bettered_from=self._bettered):
            answer = question.answer()
        self.seconds = time.process_time() - began
        self.bound, self.lmi_bound = question.error(answer), question.lmi_bound(answer)

    def _started(self, loop: ControlLoop, *arguments: Any) -> Any:
        self._began = time.process_time()
        self.loop, self.start = loop, lmi_start(loop, *arguments)
        return self.start

    def _bettered(self, responses: Any, goal: Any, order: int, start: Any, best: Any) -> Any:
        """`ratio` is the cost that the start reaches alone, over that of the other starts."""
        plain = Candidate(Shaper.plain(responses.channels), best.steps)
        alone = bettered_from(responses, goal, order, start, plain)
        self.start_seconds = time.process_time() - self._began
        (excess, cost), (_, others) = (goal.rank(responses.norms(*each)) for each in (alone, best))
        self.ratio = math.inf if excess else cost / others
        return alone if self.ratio * (1 + _WORTH_A_STAGE) < 1 else best


def example_row(name: str) -> str:
    trial = Trial(keys := tomllib.loads((ROOT / "examples" / name).read_text()))
    loop, start = trial.loop, trial.start
    assert start and trial.lmi_bound
    peaks = worst_case_gains(start.filter.then(loop.from_error)).peak[2 * loop.channels :]
    true = trial.lmi_bound * peaks.sum(axis=1).max() / 2 / start.norms.error
    bounds = (trial.lmi_bound, true, trial.ratio * trial.bound, trial.bound)
    cells = [f"`{name}`", f"{len(start.filter.a)}, {keys['order']}", *(f"{x:.2e}" for x in bounds)]
    return f"| {' | '.join(cells)} | {trial.start_seconds:.1f} of {trial.seconds:.1f} |"


def random_row(name: str, loops: Iterable[dict[str, Any]]) -> str:
    trials = [*map(Trial, loops)]
    ratios = np.array([each.ratio for each in trials])
    cells = [name, len(trials), sum(each.lmi_bound is not None for each in trials)]
    cells += [f"{(ratios * (1 + _WORTH_A_STAGE) < 1).sum()} ({ratios.min():.3f})"]
    cells += [(ratios < 1.01).sum()]
    seconds = np.mean([(each.start_seconds, each.seconds) for each in trials], axis=0)
    return f"| {' | '.join(map(str, cells))} | {seconds[0]:.1f} of {seconds[1]:.1f} |"


def main(loops: int) -> None:
    print("| File | Orders | LMI's bound | Its filter's true bound | Refined | Final | Seconds |")
    for name in ("pendulum", "motor", "pendulum_network", "gantry"):
        print(example_row(f"{name}.toml"), flush=True)
    print("| Inputs | Loops | With a bound | Best (least ratio) | Within 1 % | Mean seconds |")
    lone = (keys for keys in map(random_spec, count()) if keys["filter"] == "iir")
    networks = (keys for keys in map(random_network, count()) if keys["filter"] == "iir")
    several = (keys for keys in networks if len(keys["bits"]) > 1)
    print(random_row("1", islice(lone, loops)), flush=True)
    print(random_row("2 or 3", islice(several, loops // 3)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 24)
