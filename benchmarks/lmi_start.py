"""The LMI start of an IIR quantiser: its bound on the examples, and its worth on random loops.

python benchmarks/lmi_start.py [RANDOM LOOPS]
"""

import sys
import time
import tomllib
from itertools import count, islice
from pathlib import Path
from typing import Any
from unittest.mock import patch

from noiseshaper.kinds.quantiser import questions
from noiseshaper.kinds.quantiser.keys import QuantiserSpec
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.model.control import ControlLoop
from noiseshaper.model.gains import worst_case_gains
from noiseshaper.synth.quantiser.lmi_start import lmi_start

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
from loops import random_network, random_spec  # noqa: E402  # pyright: ignore[reportMissingImports]


def answered(keys: dict[str, Any], start: Any) -> tuple[int, float, float | None, float]:
    """The levels in all, the bound, the LMI's bound and the seconds, with this `lmi_start`."""
    spec, began = parse_spec(keys), time.process_time()
    assert isinstance(spec, QuantiserSpec)
    question = questions.Question(spec, ControlLoop.of(spec))
    with patch.object(questions, "lmi_start", start):
        answer = question.answer()
    seconds = time.process_time() - began
    levels = sum(answer.levels) if spec.max_error else 0
    return levels, question.error(answer), question.lmi_bound(answer), seconds


def example_row(name: str) -> str:
    keys, seen = tomllib.loads((ROOT / "examples" / name).read_text()), []

    def watched(loop: ControlLoop, *arguments: Any) -> Any:
        began = time.process_time()
        seen.extend([loop, start := lmi_start(loop, *arguments), time.process_time() - began])
        return start

    _, final, bound, _ = answered(keys, watched)
    loop, start, seconds = seen
    peaks = worst_case_gains(start.filter.then(loop.from_error)).peak[2 * loop.channels :]
    true = bound * peaks.sum(axis=1).max() / 2 / start.norms.error
    cells = [f"`{name}`", f"{len(start.filter.a)}, {keys['order']}"]
    cells += [f"{each:.2e}" for each in (bound, true, final)]
    return f"| {' | '.join(cells)} | {seconds:.1f} |"


def compare(name: str, loops: Any) -> None:
    gains, bounds, seconds = [], 0, [0.0, 0.0]
    for keys in loops:
        before, after = answered(keys, lambda *_: None), answered(keys, lmi_start)
        gains.append(before[1] / after[1] if before[0] == after[0] else before[0] / after[0])
        bounds += after[2] is not None
        seconds = [seconds[0] + before[3], seconds[1] + after[3]]
    print(
        f"{name}: {len(gains)} loops, {bounds} with an LMI bound. Better on "
        f"{sum(gain > 1 for gain in gains)}, by up to {max(gains) - 1:.2%}; worse on "
        f"{sum(gain < 1 for gain in gains)}. Mean seconds: {seconds[0] / len(gains):.1f} without "
        f"the start, {seconds[1] / len(gains):.1f} with it.",
        flush=True,
    )


def main(loops: int) -> None:
    print("| File | Orders | LMI's bound | Its filter's true bound | Final bound | Seconds |")
    for name in ("pendulum", "motor", "pendulum_network", "gantry"):
        print(example_row(f"{name}.toml"), flush=True)
    lone = (keys for keys in map(random_spec, count()) if keys["filter"] == "iir")
    networks = (keys for keys in map(random_network, count()) if keys["filter"] == "iir")
    if loops:
        compare("One input", islice(lone, loops))
        compare("Several inputs", islice((k for k in networks if len(k["bits"]) > 1), loops // 2))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
