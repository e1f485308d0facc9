"""Random graphs, so that every back end meets widths, signs and wirings that no design has."""

import random
from contextlib import suppress
from dataclasses import replace

from noiseshaper.datapath.builder import Builder
from noiseshaper.datapath.node import Op, WordTooWideError, signed_range, tag_bits
from noiseshaper.datapath.pipeline import useful_clocks
from noiseshaper.datapath.sharing import shared_clocks


class _Maker:
    def __init__(self, seed):
        self.rng, self.build = rng, build = random.Random(seed), Builder()
        self.is_plain = seed % 3 == 0
        widths = [bits := rng.choice([4, 16, 31, 32]), bits, rng.choice([4, 32])]
        self.inputs = [
            build.input(f"port_{k}", bits, 3) for k, bits in enumerate(widths[: 1 + seed % 3])
        ]
        self.sizes = [rng.choice([2, 5, 16, 17, 31, 32, 33, 45]) for _ in range(3)]
        self.states = [build.signed_register(f"state_{k}", x, 0) for k, x in enumerate(self.sizes)]
        self.toggle = build.register("toggle", (0, 1), 0, rng.randrange(2))
        self.values = [*self.inputs, *self.states]

    def pick(self):
        return self.rng.choice(self.values)

    def signed(self):
        return self.rng.choice([value := self.pick(), -value]).shifted(self.rng.randint(-2, 2))

    def constant(self, fraction=None):
        word = self.rng.getrandbits(self.rng.choice([1, 4, 16, 34]))
        return self.build.constant(self.rng.choice([-1, 1]) * word, fraction)

    def inside(self, value):
        return self.rng.randint(value.node.low, value.node.high)

    def flag(self, name):
        return whole(self.build.low_bits(name, self.pick(), 1))

    def step(self, name, choice):
        rng, build, x = self.rng, self.build, self.pick()
        limits = tuple(sorted((self.inside(x), self.inside(x))))
        match choice:
            case 0:
                return build.add(name, [self.signed(), self.signed(), self.signed()])
            case 1:
                return build.add(name, rng.sample([self.signed(), self.constant()], 2))
            case 2:
                return build.multiply(name, x, rng.randrange(1, 4000, 2) / 64)
            case 3:
                return build.floor(name, x, x.fraction - rng.choice([1, 3, 9, 40]))
            case 4:
                return build.clamp(name, rng.choice([x, -x]), limits)
            case 5:
                condition = build.at_least(f"{name}_if", x, rng.choice([0, limits[0]]))
                other = rng.choice([self.signed(), self.constant(0)])
                return build.select(name, condition, whole(x), whole(other))
            case 6:
                return build.beyond(name, x, limits)
            case 7:
                return build.low_bits(name, x, rng.randint(1, x.node.width))
            case 8:
                # Intervals do not see that x - x / 2 is only half as large as x.
                half = build.floor(f"{name}_half", whole(x).shifted(-1), 0)
                rest = build.add(f"{name}_rest", [whole(x), -half])
                return build.narrow(name, rest, max(x.node.high, -x.node.low) // 2 + 1)
            case 9:
                return build.widen(name, x, (min(x.node.low, -rng.getrandbits(20)), x.node.high))
            case 10:
                return build.at_least(name, x, limits[0])
            case 11:
                bits = build.low_bits(f"{name}_bits", self.inputs[0], 4)
                low, high = (build.field(f"{name}_{k}", bits, k, 2) for k in (0, 2))
                return build.xor(name, low, high)
            case 12:
                size, bits = rng.choice([2, 3, 8, 21]), rng.choice([1, 7, 16, 40])
                index = build.low_bits(f"{name}_bits", x, min(x.node.width, 5))
                index = build.clamp(f"{name}_index", index, (0, size - 1))
                offset = rng.choice([0, 2 ** (bits - 1)])
                return build.table(
                    name, index, [rng.getrandbits(bits) - offset for _ in range(size)]
                )
            case 13:
                return build.product(
                    name, x, rng.choice([x, -x, self.pick(), self.flag(f"{name}_bit")])
                )
            case _:
                build.multiply(f"{name}_first", x, 11)
                return build.multiply(name, x.shifted(1), 11)

    def add_value(self, name, choice):
        with suppress(WordTooWideError):
            value = self.step(name, choice)
            if value.node.operands and value.node.width < 52:
                self.values.append(value.shifted(value.fraction - max(min(value.fraction, 4), -4)))

    def integrators(self):
        """Every value goes into one, so that none is dropped as unused."""
        build, sums = self.build, []
        for k, (state, size) in enumerate(zip(self.states, self.sizes, strict=True)):
            parts = [
                build.floor(f"part_{k}_{j}", whole(x).shifted(min(size - 3 - x.node.width, 0)), 0)
                for j, x in enumerate(self.values[k::3])
            ]
            sums.append(build.add(f"sum_{k}", [state, whole(self.inputs[0]), *parts][k % 2 :]))
        flags = [build.outside(f"overflow_{k}", x, self.sizes[k]) for k, x in enumerate(sums)]
        overflow = build.any("overflow", flags)
        for k, (state, total) in enumerate(zip(self.states, sums, strict=True)):
            following = build.select(f"next_{k}", overflow, build.constant(0, 0), total)
            build.update(state, following, self.flag(f"enable_{k}") if k == 2 else None)
        return sums, overflow

    def delays(self):
        """Registers that read others directly: in either order, in a swap, and negated."""
        rng, build = self.rng, self.build
        line = [build.register(f"delay_{k}", (-40, 40), 0, rng.randint(-9, 9)) for k in range(7)]
        rng.shuffle(line)
        first = build.clamp("entering", whole(self.inputs[-1]), (-40, 40))
        sources = [first, line[0], -line[1], line[2], line[5], line[4], build.constant(7, 0)]
        for register, source in zip(line, sources, strict=True):
            build.update(register, source, rng.choice([None, None, self.toggle]))
        build.update(self.toggle, self.flag("toggled"))
        held = build.signed_register("held", self.inputs[0].node.width, 3)
        build.update(held, self.inputs[0], self.flag("takes"))
        return line, held

    def graph(self):
        rng, build = self.rng, self.build
        for number, choice in enumerate(rng.sample([*range(15)] * 2, 30)):
            self.add_value(f"signal_{number}", choice)
        (sums, overflow), (line, held) = self.integrators(), self.delays()
        mixed = build.add("mixed", [*line, build.clamp("held_small", whole(held), (-3, 3))])
        code = build.clamp("code", build.add("both", [sums[1], mixed]), (0, 6))
        words = [code, line[3], -line[4], self.inputs[0]]
        probes = {"code": code, "overflow": overflow}
        overload = rng.choice([overflow, overflow, self.toggle, build.constant(0)])
        if self.is_plain:
            return build.finish(rng.choice(words), overload, probes=probes)
        outputs = dict(zip(("data", "late", "other", "echo"), rng.sample(words, 4), strict=True))
        valid = {"data": self.flag("is_due"), "late": self.toggle}
        return build.finish(outputs, overload, valid=valid, probes=probes)


class _LaneMaker(_Maker):
    """The same operations in lanes, on words that are picked by a ranking."""

    def __init__(self, seed):
        super().__init__(seed)
        rng, build = self.rng, self.build
        self.lanes = lanes = (3, 8, 2, 5, 4, 12)[seed // 3 % 6]
        self.top, self.tag = 2 ** rng.choice([1, 9, 30]) - 1, tag_bits(lanes)
        limits = (0, (self.top << self.tag) + 2 * lanes - 1)
        self.key = build.register("key", limits, self.tag, rng.randrange(4), lanes=lanes)
        self.memories = [
            build.register(f"memory_{k}", signed_range(x), 0, -k, lanes=lanes)
            for k, x in enumerate(self.sizes)
        ]
        self.memories.append(build.register("flags", (0, 1), 0, 1, lanes=lanes))
        parent = build.clamp(
            "parent", build.field("tag", self.key, 1, self.tag - 1), (0, lanes - 1)
        )
        number = build.lane("number", lanes)
        picked = [
            build.pick(f"picked_{k}", number if k == 2 else parent, x)
            for k, x in enumerate(self.memories)
        ]
        self.values = [*self.inputs, *picked, number, build.first("head", picked[0]), self.key]

    def graph(self):
        rng, build = self.rng, self.build
        for number, choice in enumerate(rng.sample(range(15), 15)):
            build.begin(f"Group {number // 4}")
            self.add_value(f"signal_{number}", choice)
        laned = [whole(x) for x in self.values if x.node.lanes > 1]
        sums = [
            build.add(f"sum_{k}", [laned[k], *(self.scaled(k, x, 20) for x in self.values[k::4])])
            for k in range(4)
        ]
        for k, (memory, total) in enumerate(zip(self.memories, sums, strict=True)):
            kept = build.low_bits("odd", total, 1) if k == 3 else total
            build.update(memory, build.clamp(f"next_{k}", kept, memory.node.range))
        bits = self.top.bit_length()
        sides = [
            build.low_bits(f"side_{k}", sums[k], min(bits, sums[k].node.width)) for k in (0, 1)
        ]
        sides[0] = build.widen("side_wide", sides[0], (0, self.top))
        build.update(self.key, build.rank("ranked", *sides))
        code = build.first("code", build.low_bits("codes", sums[2], 5))
        build.update(self.toggle, build.at_least("toggled", code, 9))
        return build.finish(code, self.toggle)

    def scaled(self, k, value, bits):
        shifted = whole(value).shifted(min(bits - value.node.width, 0))
        return self.build.floor(f"part_{k}_{value.node.name}", shifted, 0)


def lane_graph(seed):
    graph = _LaneMaker(3 * seed).graph()
    return replace(graph, clocks=shared_clocks(graph))


def ram_graph(seed):
    """It works between samples, on words that it keeps in a RAM and lets wrap."""
    rng, build = random.Random(seed), Builder()
    word, is_valid = build.ranged_input("in_data", (0, 63), 0), build.strobe()
    ram = build.ram("store", bits := rng.choice([7, 33]), 8, 0)
    address, last = build.register("address", (0, 7), 0), build.signed_register("last", bits, 0)
    build.update(address, build.low_bits("next", build.add("on", [address, build.constant(3)]), 3))
    build.update(last, build.read("found", ram, build.low_bits("asked", word, 3)))
    total = build.add("total", [build.multiply("grown", last, 37), word])
    build.write(ram, address, wrapped := build.wrap("wrapped", total, bits), is_valid)
    shown = build.wrap("shown", wrapped, 6)
    return build.finish({"out_data": shown}, build.constant(0), valid={"out_data": is_valid})


def whole(value):
    return value.shifted(value.fraction)


def random_graph(seed):
    graph = _Maker(seed).graph()
    return replace(graph, clocks=useful_clocks(graph, (1, 3, 1, 9)[seed % 4]))


def features(graph):
    """Its operations, and the ways in which its ends are wired."""
    found = {node.op for node in graph.nodes}
    order = {register: k for k, register in enumerate(graph.registers)}
    ends = {
        "register": graph.updates.values(),
        "enable": graph.enables.values(),
        "output": [each.node for each in graph.outputs],
        "valid": [each.valid for each in graph.outputs if each.valid],
        "overload": [graph.overload],
    }
    for end, nodes in ends.items():
        found |= {(end, "logic" if node.operands else str(node.op)) for node in nodes}
    for register, source in graph.updates.items():
        if source.op is Op.REGISTER:
            found.add("reads an earlier" if order[source] < order[register] else "reads a later")
            found |= {"swap"} if graph.updates[source] is register else set()
    return found | {("plain", graph.is_plain, "pipelined", graph.clocks > 1)}
