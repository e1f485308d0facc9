"""A decimator's figures, and how they are put in words."""

from collections.abc import Iterator

from ...model.decimation import Filter
from ...synth.decimator.search import plan_of
from ..summary import Summary, hertz
from .cost import Costs
from .records import DecimatorDesign

# Past this, few small FPGAs are fast enough.
_FAST_CLOCK = 50e6


def stage_name(stage: Filter) -> str:
    size = f"{stage.order + 1} taps" if stage.kind == "fir" else f"order {stage.order}"
    return f"{'sinc' if stage.kind == 'sinc' else stage.kind.upper()} of {size}"


def seconds(time: float) -> str:
    unit, scale = next(
        x for x in (("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9), ("ps", 0)) if time >= x[1]
    )
    return f"{time / (scale or 1e-12):.3g} {unit}"


def _title(design: DecimatorDesign) -> str:
    spec = design.spec
    stages = ", ".join(f"{stage_name(x)} by {x.ratio}" for x in design.stages)
    return f"{hertz(spec.rate)} to {hertz(spec.low_rate)}: {stages}"


def _processor_share(design: DecimatorDesign) -> float:
    spec = design.spec
    clock = spec.hardware.clock or (spec.cpu.clock if spec.cpu else 1)
    return Costs(spec).cycles(plan_of(design.floating)) * spec.low_rate / clock


def _cautions(design: DecimatorDesign) -> Iterator[str]:
    spec, fixed = design.spec, design.fixed
    if spec.cpu and (share := _processor_share(design)) > 1:
        yield (
            f"By an estimate, a {spec.cpu.title} is {share:.1f} times too slow for it. Choose a "
            "ratio with more factors of 2, a narrower band, or an FPGA."
        )
    if fixed and not spec.cpu and fixed.chain.clocks > 1:
        clock = fixed.chain.clocks * spec.rate
        if clock > _FAST_CLOCK and not spec.hardware.clock:
            yield (
                f"The Verilog needs a clock of {hertz(clock)} or more. Give hardware.clock, to "
                "have the stages chosen for yours."
            )
    if fixed and fixed.error_bound > 1 + 1e-6:
        yield (
            f"The arithmetic can move the output by {fixed.error_bound:.3g} LSB, as longer words "
            "would pass 64 bits. The lowest of hardware.output_bits are of no use."
        )
    if fixed and fixed.output_lsb != 2.0 ** (1 - design.output_bits):
        yield (
            f"A plain sinc has no multiplier, so full scale is the word "
            f"{1 / fixed.output_lsb:.10g}. io.output_lsb has its inverse."
        )
    if spec.linear_phase and design.blocker:
        yield "The DC blocker bends the phase near the band's start."


def _hardware(design: DecimatorDesign) -> str:
    spec, graph, clocks = design.spec, design.built.graph, design.built.chain.clocks
    verilog = f"{'one multiplier' if graph.multipliers else 'no multiplier'}, and "
    verilog += f"{clocks} clock{'s' * (clocks > 1)} a code"
    of_c = ""
    if spec.cpu:
        of_c = f"The C takes about {_processor_share(design):.0%} of a {spec.cpu.title}. "
    return f"Words of {design.output_bits} bits. {of_c}The Verilog has {verilog}"


def summary(design: DecimatorDesign) -> Summary:
    spec, versions, fixed = design.spec, design.figures, design.fixed
    low = hertz(spec.block_dc) if spec.block_dc else "0"
    delays = [each.delay / spec.low_rate for each in versions]
    rows = [
        (f"Gain from {low} to {hertz(spec.edge)}", *(f"+-{x.ripple_db:.3g} dB" for x in versions)),
        ("Largest alias", *(f"{x.alias_db:.1f} dB" for x in versions)),
        (f"Group delay up to {hertz(spec.delay_band or spec.edge)}", *map(seconds, delays)),
    ]
    last = versions[-1]
    figures = {"alias_db": last.alias_db, "ripple_db": last.ripple_db, "delay": delays[-1]}
    verdict = "Designed. Run build for the proof, and the code"
    if fixed and (found := fixed.simulated):
        label = f"SINAD, simulated, of a {found.stream_sinad_db:.1f} dB stream"
        rows.insert(0, (label, f"{found.floating_sinad_db:.1f} dB", f"{found.sinad_db:.1f} dB"))
        figures = {"sinad_db": found.sinad_db, **figures, "loss_db": found.loss_db}
        figures["clocks_per_sample"] = fixed.chain.clocks
        verdict = "Verified, with its ripple and its aliases proved"
    if spec.cpu:
        figures["processor_share"] = _processor_share(design)
    hardware = _hardware(design) if fixed else ""
    return Summary(_title(design), rows, hardware, list(_cautions(design)), verdict, figures)
