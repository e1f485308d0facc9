"""The horizon's search as additions and comparisons.

Half a candidate's cost is a constant, less u . z. That is a sum with one term for each sample of
the horizon, so the best is found from the last sample back, and candidates that start alike share
their work.
"""

from collections.abc import Sequence

import numpy as np

from ....datapath.builder import Builder, Value
from ....model.arrays import Floats
from ....model.horizon import Search


def rounded_costs(search: Search, fraction: int) -> Floats:
    """The constants as the hardware holds them. Their least is 0, which saves bits."""
    costs = search.own_costs()
    return np.rint((costs - costs.min()) * 2.0**fraction) / 2.0**fraction


class _Tree:
    def __init__(self, build: Builder, search: Search, z: Sequence[Value], fraction: int) -> None:
        self.build, self.search, self.z = build, search, z
        self.costs = rounded_costs(search, fraction).reshape([search.levels] * search.horizon)
        # Levels are odd multiples of a half if there is no middle one.
        self.fraction = max(fraction, *(each.fraction + 1 - search.levels % 2 for each in z))

    def gain(self, sample: int, code: int) -> list[Value]:
        level = code - self.search.middle
        if not level:
            return []
        name = f"z_{sample + 1}_times_{abs(level):g}".replace(".", "_")
        return [self.build.multiply(name, self.z[sample], -level)]

    def cost(self, start: tuple[int, ...], extra: Sequence[Value] = ()) -> Value:
        """The cost of the best sequence with this start, counted from the start's last sample."""
        build, label = self.build, "_".join(map(str, start))
        if len(start) == self.search.horizon:
            rest = build.constant(float(self.costs[start]), self.fraction)
        else:
            options = [self.cost((*start, code)) for code in range(self.search.levels)]
            rest, _ = self.least(f"after_{label}", options)
        total = build.add(f"cost_{label}", [rest, *self.gain(len(start) - 1, start[-1]), *extra])
        return build.extended(f"cost_{label}_aligned", total, self.fraction)

    def least(self, label: str, costs: Sequence[Value], first: int = 0) -> tuple[Value, Value]:
        """The least cost and its code. A tie goes to the lower code."""
        build = self.build
        if len(costs) == 1:
            return costs[0], build.constant(first, 0)
        half, name = (len(costs) + 1) // 2, f"{label}_of_{first}_to_{first + len(costs) - 1}"
        low, low_code = self.least(label, costs[:half], first)
        high, high_code = self.least(label, costs[half:], first + half)
        keep = build.at_least(f"keep_{name}", build.add(f"lead_{name}", [high, -low]), 0)
        return (
            build.select(f"least_{name}", keep, low, high),
            build.select(f"code_{name}", keep, low_code, high_code),
        )

    def penalty(self, code: int, previous: Value) -> list[Value]:
        """Half the penalty for a change from `previous`, as a choice among constants."""
        build, each = self.build, self.search.penalty / 2
        if not each:
            return []
        chosen = build.constant(each * code, self.fraction)
        for level in range(1, self.search.levels):
            is_above = build.at_least(f"previous_from_{level}", previous, level)
            constant = build.constant(each * abs(code - level), self.fraction)
            chosen = build.select(f"penalty_{code}_up_to_{level}", is_above, constant, chosen)
        return [chosen]


def best_code(
    build: Builder, search: Search, z: Sequence[Value], previous: Value, fraction: int
) -> Value:
    """The first code of the best sequence. The constants are rounded to `fraction` bits."""
    tree = _Tree(build, search, z, fraction)
    costs = [tree.cost((code,), tree.penalty(code, previous)) for code in range(search.levels)]
    return tree.least("first", costs)[1]
