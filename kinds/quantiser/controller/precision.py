"""Chooses a controller's ports, and shares an error budget among its sums."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from ....datapath.graph import Graph
from ....datapath.node import WordTooWideError, bits_for
from ....model.arrays import Floats
from ....model.gains import StateSpace, UnboundedGainError
from ..error_feedback.netlist import Layout
from ..error_feedback.word_lengths import Allowance
from ..keys import QuantiserSpec
from ..records import QuantiserDesign, Version
from .law import Law
from .netlist import Ports, Tolerances, controller_graph

_MAX_REFERENCE_BITS = 32
# A reference may pass its sensor's range by the first factor, or up to the second where an input
# word reaches that far: a loop of low gain needs it.
_REFERENCE_REACH = (2, 16)
# Factors on the tolerances. Most roundings use less than their share, so the first are above 1.
_BOLDNESS = 2.0 ** np.arange(2, -6, -0.5)


def cramped_references(spec: QuantiserSpec, version: Version) -> bool:
    """Whether a reference's LSB is so fine that its widest word cannot span its sensor's range."""
    if not spec.sensors or spec.controller.state_feedback:
        return False
    own = slice(spec.controller.references)
    reach = version.input_lsbs[own] * 2 ** (_MAX_REFERENCE_BITS - 1)
    return bool((reach < spec.sensor_ranges[own]).any())


def ports_for(design: QuantiserDesign, steps: Floats, command_limits: Floats) -> Ports:
    spec, fractions = design.spec, design.floating.input_fractions
    lsbs, ranges = steps * design.floating.lsbs_in_steps, np.array(spec.sensor_ranges)
    of_input = lsbs * (2 ** (design.input_bits - 1) - 2)
    if gains := spec.controller.state_feedback:
        # Every reference with which the command and the measurements keep their ranges.
        sizes = np.maximum(spec.signal_ranges + np.abs(gains) @ ranges, of_input)
    else:
        own = slice(spec.controller.references)
        least, most = (factor * ranges[own] * (1 - 2.0**-10) for factor in _REFERENCE_REACH)
        sizes = np.clip(of_input[own], least, most)
    words = (
        math.ceil(min(size / lsb, 2.0**40)) + 1 for size, lsb in zip(sizes, lsbs, strict=False)
    )
    bits = [min(bits_for(-word, word, True), _MAX_REFERENCE_BITS) for word in words]
    return Ports(spec.sensor_bits, list(zip(bits, fractions, strict=False)), command_limits)


def _tolerances(design: QuantiserDesign, law: Law, steps: Floats, allowance: Allowance) -> Floats:
    """For the control errors, the states and the commands: each takes an equal share."""
    compared, order = law.reference_gains.size, len(law.basis)
    into = np.vstack([law.system.b, law.system.d])[:, :compared]
    units = np.asarray(block_diag(law.basis, np.diag(steps)))
    sources = StateSpace.static(units @ np.hstack([into, np.eye(order + len(steps))]))
    prices = allowance.prices(sources.then(design.judged.in_steps(steps).from_references))
    return 1 / (prices.size * np.maximum(prices, 1e-30))


def graphs_of(
    design: QuantiserDesign,
    law: Law,
    steps: Floats,
    ports: Ports,
    layout: Layout,
    allowance: Allowance,
) -> Iterator[Graph]:
    """Graphs of the law from coarse to fine, as far as their words can be had."""
    shares = _tolerances(design, law, steps, allowance)
    ends = np.cumsum([law.reference_gains.size, len(law.basis)])
    for boldness in _BOLDNESS:
        tolerances = Tolerances(*np.split(boldness * shares, ends))
        try:
            yield controller_graph(law, ports, tolerances, layout, design.spec.controller_name)
        except (WordTooWideError, UnboundedGainError):
            return
