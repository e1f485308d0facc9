"""Runs a graph as machine code, for the millions of samples that measuring it takes.

LLVM comes with numba. Used directly, it compiles a graph in a few hundredths of a second.
"""

import ctypes
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import binding, ir

from ..model.arrays import Words
from .graph import Graph
from .llvm_nodes import WORD, computed, converted_for, from_words, words_of
from .node import Node, Op

_POINTER = ctypes.c_void_p
_RUN = ctypes.CFUNCTYPE(None, *[_POINTER] * 4, ctypes.c_int64)


def _rows(graph: Graph, watched: Sequence[Node], with_state: bool) -> int:
    return sum(node.lanes for node in watched) + with_state * len(graph.state_words)


def _ram_starts(graph: Graph) -> list[int]:
    """Where each lies in one array, and then that array's size."""
    return list(accumulate((ram.params[2] for ram in graph.rams), initial=0))


def _module(graph: Graph, watched: Sequence[Node], with_state: bool) -> str:
    """run(state, rams, inputs, outputs, count), for count >= 1. Each word has a row of outputs."""
    module = ir.Module()
    arguments = [WORD.as_pointer()] * 4 + [WORD]
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), "run")
    state, rams, inputs, outputs, count = function.args
    entry, loop, done = (function.append_basic_block() for _ in range(3))
    build: Any = ir.IRBuilder(entry)
    slots = {x: build.gep(state, [WORD(k)]) for k, x in enumerate(graph.state_words)}
    starts = {
        register: from_words(
            build, register, [build.load(y) for x, y in slots.items() if x.register is register]
        )
        for register in graph.registers
    }
    rows = [
        build.gep(outputs, [build.mul(count, WORD(k))])
        for k in range(_rows(graph, watched, with_state))
    ]
    build.branch(loop)

    build.position_at_end(loop)
    index = build.phi(WORD)
    values = {register: build.phi(start.type) for register, start in starts.items()}
    words = build.gep(inputs, [build.mul(index, WORD(len(graph.given)))])
    for k, node in enumerate(graph.given):
        values[node] = build.load(build.gep(words, [WORD(k)]))
    for ram, start in zip(graph.rams, _ram_starts(graph), strict=False):
        values[ram] = build.gep(rams, [WORD(start)])

    def word_of(ram: Node, address: Node) -> Any:
        # An input word past its range must not reach past the RAM.
        return build.gep(values[ram], [build.urem(values[address], WORD(ram.params[2]))])

    for node in (*graph.nodes, *watched):
        if node.op is Op.READ:
            values[node] = build.load(word_of(node.operands[1], node.operands[0]))
        elif node not in values:
            values[node] = computed(build, node, [values[x] for x in node.operands])
    for ram in graph.rams:
        word, address, enable = graph.updates[ram].operands
        place, is_written = word_of(ram, address), build.icmp_signed("!=", values[enable], WORD(0))
        build.store(build.select(is_written, values[word], build.load(place)), place)
    after = {x: converted_for(build, values[graph.updates[x]], x) for x in graph.registers}
    for register, enable in graph.enables.items():
        is_enabled = build.icmp_signed("!=", values[enable], WORD(0))
        after[register] = build.select(is_enabled, after[register], values[register])
    shown = [*(values[x] for x in watched), *(after.values() if with_state else ())]
    for row, word in zip(rows, [y for x in shown for y in words_of(build, x)], strict=True):
        build.store(word, build.gep(row, [index]))
    following = build.add(index, WORD(1))
    index.add_incoming(WORD(0), entry)
    index.add_incoming(following, loop)
    for register, start in starts.items():
        values[register].add_incoming(start, entry)
        values[register].add_incoming(after[register], loop)
    build.cbranch(build.icmp_signed("<", following, count), loop, done)

    build.position_at_end(done)
    last = [word for value in after.values() for word in words_of(build, value)]
    for word, slot in zip(last, slots.values(), strict=True):
        build.store(word, slot)
    build.ret_void()
    return str(module)


def _host() -> tuple[str, str]:
    """This processor and its vector instructions, where LLVM can tell."""
    try:
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    except RuntimeError:
        return "", ""


class CompiledGraph:
    """Steps a graph and records the `watched` nodes. The caller owns the state."""

    def __init__(self, graph: Graph, watched: Sequence[Node], with_state: bool = False) -> None:
        """`with_state` also records each register's value after each sample."""
        self._graph, self._rows = graph, _rows(graph, watched, with_state)
        self._ram_words = _ram_starts(graph)[-1]
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_default_triple().create_target_machine(*_host())
        module = binding.parse_assembly(_module(graph, watched, with_state))
        self._engine = binding.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        self._run = _RUN(self._engine.get_function_address("run"))

    def new_state(self) -> Words:
        return np.array(self._graph.reset_state, np.int64)

    def new_rams(self) -> Words:
        return np.zeros(self._ram_words, np.int64)

    def run(self, state: Words, inputs: Words, rams: Words | None = None) -> Words:
        """A row for each lane of each watched node.

        `state`, from `new_state`, is advanced in place, and so is any `rams`, from `new_rams`.
        With several inputs or a strobe, `inputs` has a row for each step.
        """
        rams = self.new_rams() if rams is None else rams
        if (
            state.dtype != np.int64
            or state.strides not in ((8,), (0,))
            or state.size != len(self._graph.state_words)
        ):
            raise ValueError("the state is not this graph's")
        inputs = np.ascontiguousarray(inputs, np.int64).reshape(-1, len(self._graph.given))
        outputs = np.empty((self._rows, len(inputs)), np.int64)
        if inputs.size:
            self._run(*(x.ctypes.data for x in (state, rams, inputs, outputs)), len(inputs))
        return outputs
