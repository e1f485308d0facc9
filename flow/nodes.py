"""Whether a design can be run as two nodes, and what they are made from."""

from pathlib import Path

from ..codegen.hil import Identity
from ..codegen.nodes import Input, Nodes
from ..firmware_templates.boards import APPS, AUDIO, BOARDS, CONTROLLER
from ..firmware_templates.nodes import Schedule
from ..kinds.design import AnyDesign
from ..kinds.network import ControllerCore, Network
from ..kinds.registry import structure_of
from ..spec.errors import InfeasibleError, InputError


def identity_of(design: AnyDesign) -> Identity:
    assert design.graph, "only a built design has a target"
    return Identity(design.spec.name, design.graph, design.io, design.chain)


def network_of(design: AnyDesign, app: str) -> Network:
    structure = structure_of(design.spec)
    if app not in APPS:
        raise InputError(f"there is no app {app!r}. Choose {', '.join(APPS)} or {AUDIO}.")
    if not structure.link(design):
        raise InputError(
            f'kind is "{design.spec.kind}", but only a quantizer has a control loop to run as two '
            "nodes. Leave out --app and --mode network."
        )
    if not (network := structure.network(design)):
        raise InputError(
            'link.carries is "measurement", but the two nodes carry the command. Set it to '
            '"command", or write a program round the link\'s functions, with --main.'
        )
    if app == CONTROLLER and not network.controller:
        raise InputError(
            "controller.generate is not set, so the build has no controller for a node to run. "
            "Set generate = true under [controller], add [sensors], and build again."
        )
    return network


def _full_word(words: float) -> int:
    """Rounded down, so that a count of any board's ADC is a whole number of words, or under one."""
    halves = (2 ** (board.wiring.adc_bits - 1) for board in BOARDS.values())
    unit = max((half for half in halves if half <= words), default=1)
    return max(int(words // unit) * unit, 1)


def _inputs(controller: ControllerCore) -> tuple[Input, ...]:
    sensors = zip(controller.sensor_bits, controller.sensor_lsbs, strict=True)
    inputs = [Input(False, k, bits, lsb, 2 ** (bits - 1)) for k, (bits, lsb) in enumerate(sensors)]
    words = list(controller.graph.inputs.values())[len(inputs) :]
    references = zip(words, controller.reference_lsbs, controller.reference_spans, strict=True)
    for k, (word, lsb, span) in enumerate(references):
        inputs.append(Input(True, k, word.width, lsb, _full_word(span / lsb)))
    return tuple(inputs)


def nodes_of(design: AnyDesign, app: str) -> Nodes:
    """Raises an error unless the design has that app."""
    network, link = network_of(design, app), structure_of(design.spec).link(design)
    if not (link and link.sample_time):
        raise InputError(
            "plant.sample_time is missing, and a node's timer needs it. Give the loop's period "
            "in seconds, such as sample_time = 0.01, and build again."
        )
    controller = network.controller
    nodes = Nodes(
        identity_of(design),
        Schedule.of(link, network.delay, link.sample_time),
        network.safe_values,
        network.held_samples,
        controller.graph if controller else None,
        _inputs(controller) if controller else (),
    )
    for safe, highest, lsb in zip(
        nodes.safe_values, nodes.highest_words, nodes.value_lsbs, strict=True
    ):
        if abs(safe) > (highest + 0.5) * lsb:
            raise InfeasibleError(
                f"actuator.safe_value is {safe:g}, but the levels reach only ±{highest * lsb:.6g}. "
                "Choose a value within them, or raise signal_range."
            )
    return nodes


def check_app(design: AnyDesign, app: str, folder: Path) -> None:
    try:
        nodes_of(design, app)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
