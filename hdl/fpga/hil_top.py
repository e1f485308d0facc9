"""A core behind a UART that speaks the protocol of `hil`."""

import math
import re

from ...codegen.hil import Identity
from ...codegen.rendering import render
from ...datapath.machine_words import word_bits
from ...datapath.node import Node
from ...firmware_templates import protocol
from ...spec.errors import InfeasibleError, VerificationError
from ..lanes import LaneNames
from .clocks import Clock
from .project import TEMPLATES, Project, Target, common_ports

# Slow enough for a filter's long chain of adders. The serial link is slower still.
_FASTEST_CLOCK = 7e6
_BAUD_ERROR = 0.02


def _extended(signal: str, node: Node, bits: int) -> str:
    fill = f"{signal}[{node.width - 1}]" if node.signed else "1'b0"
    return f"{{{{{bits - node.width}{{{fill}}}}}, {signal}}}" if bits > node.width else signal


def _shown_bits(identity: Identity) -> int:
    return sum(word_bits(word.register) for word in identity.shown_words) or 8


def _with_its_state_shown(text: str, identity: Identity) -> str:
    """Synthesis cannot reach into a module, so the core gains a port. Its logic is untouched."""
    names, bits = LaneNames(identity.graph, identity.name), _shown_bits(identity)
    words = [
        _extended(names.places(x)[0], x.register, word_bits(x.register))
        for x in reversed(identity.shown_words)
    ]
    port = f"output reg  overload,\n    output wire [{bits - 1}:0] shown__state"
    shown = ",\n        ".join(words or ["8'd0"])
    text, ports = re.subn(r"output\s+reg\s+overload\b", port, text)
    text, ends = re.subn(
        r"(?m)^endmodule",
        f"    assign shown__state = {{\n        {shown}\n    }};\n\nendmodule",
        text,
    )
    if (ports, ends) != (1, 1):
        raise VerificationError(
            f"rtl/{identity.name}.v has lost its ports' usual form. Build again."
        )
    return text


def hil_project(identity: Identity, core_text: str, target: Target) -> Project:
    name, graph, oscillator = identity.name, identity.graph, target.board.oscillator or 6e6
    halvings = max(math.ceil(math.log2(oscillator / _FASTEST_CLOCK)), 0)
    clock = Clock(oscillator / 2**halvings, halvings=halvings)
    bit_clocks = round(clock.frequency / protocol.BAUD)
    if abs(clock.frequency / bit_clocks / protocol.BAUD - 1) > _BAUD_ERROR:
        raise InfeasibleError(
            f"{target.name}: oscillator is {oscillator:g} Hz, from which {protocol.BAUD} baud "
            "cannot be made. Use a faster one."
        )
    ports = common_ports(target, "changes with each answer")
    ports.append(target.port("uart_rx", "from the host", pull="UP"))
    ports.append(target.port("uart_tx", "to the host", is_output=True))
    context = {
        "name": name,
        "identity": identity,
        "graph": graph,
        "chain": identity.chain,
        "protocol": protocol,
        "greeting": identity.greeting[::-1].hex(),
        "greeting_bits": 8 * len(identity.greeting),
        "last_greeting_byte": len(identity.greeting) - 1,
        "shown_bits": _shown_bits(identity),
        "last_state_byte": _shown_bits(identity) // 8 - 1,
        "word_bits": 8 * identity.word_bytes,
        "code_bits": 8 * identity.code_bytes,
        "whole_code": _extended("code", graph.output, 8 * identity.code_bytes),
        "most_bytes": protocol.FRAMING_BYTES + identity.max_block * identity.word_bytes,
        "bit_clocks": bit_clocks,
        "ports": {port.name: port for port in ports},
        "board": target.board,
    }
    files = {f"{name}.v": _with_its_state_shown(core_text, identity)}
    for part, template in (("uart", "uart"), ("server", "hil_server"), ("top", "hil_top")):
        files[f"{name}_{part}.v"] = render(TEMPLATES / f"{template}.v.j2", **context)
    facts = [
        f"It answers `noiseshaper hil` at {protocol.BAUD} baud, on a clock of "
        f"{clock.frequency / 1e6:.6g} MHz. The host sets the pace, so there is no sample rate."
    ]
    return Project(name, target, clock, ports, files, (name, graph), facts)
