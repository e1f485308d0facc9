"""From the floating decimator to the shortest words that keep its output right to 1 LSB."""

import math
from dataclasses import replace

from ...datapath.node import MAX_WORD_BITS, WordTooWideError
from ...model.gains import UnboundedGainError
from ...spec.errors import InfeasibleError
from ...synth.decimator.search import with_gain
from .cost import Costs
from .netlist import Netlist, front_scale
from .proof import ChainProof
from .records import DecimatorDesign, FixedDecimator
from .rounding import rounded

# Where no words are long enough for 1 LSB, the error must still lie this far below alias_db.
_LEAST_ROOM_DB = 6.0


def _refusal(design: DecimatorDesign) -> InfeasibleError:
    loss = ", max_loss_db" if design.spec.modulator else ""
    return InfeasibleError(
        f"no words of at most {MAX_WORD_BITS} bits keep this decimator in its mask. Raise "
        f"alias_db{loss} or ripple_db, or choose a ratio with smaller factors."
    )


def _shortest_words(netlist: Netlist, output_bits: int) -> int:
    """Each bit halves all errors but that of the last rounding."""
    bits = output_bits + 1
    while True:
        try:
            error = ChainProof(netlist.chain(bits)).error_bound
        except (WordTooWideError, OverflowError):
            return bits
        if error <= 1:
            return bits
        bits += max(math.floor(math.log2(2 * error - 1)), 1)


def fixed_design(design: DecimatorDesign) -> DecimatorDesign:
    spec, source, bits = design.spec, design.floating, design.output_bits
    word, fraction = front_scale(source, spec.codes)
    gain, output_lsb = math.ldexp(word, -fraction), 2.0 ** (1 - bits)
    if source.stages[-1].kind == "sinc":  # it has no multiplier, so the LSB takes the gain
        output_lsb /= gain
    else:
        source = with_gain(source, gain)
    if not (made := rounded(design.goal, source)):
        raise _refusal(design)
    netlist = Netlist(made, spec.codes, bits, Costs(spec))
    try:
        for width in range(_shortest_words(netlist, bits), 8, -1):
            try:
                chain, graph = netlist.with_hardware(width, spec.name)
            except (WordTooWideError, OverflowError):
                continue
            error = ChainProof(chain).error_bound
            if error > max(10 ** ((design.goal.alias_db - _LEAST_ROOM_DB) / 20) / output_lsb, 1):
                break
            fixed = FixedDecimator(graph, chain, made.stages, made.gain, output_lsb, error)
            return replace(design, fixed=fixed)
    except UnboundedGainError:
        pass
    raise _refusal(design)
