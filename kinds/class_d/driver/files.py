"""The files of a driver, and their header comments."""

from ....codegen.rendering import Core
from ...summary import header_lines, hertz, wrapped
from ..figures import faults, summary, timing
from ..records import ClassDDesign
from .verilog import driver_files

UNITS = "The input is in full scale, and all else in steps between levels."


def _advice(design: ClassDDesign) -> list[str]:
    spec, driver = design.spec, design.built.driver
    stop = f"within {driver.stop_samples} samples of" if driver.stops_softly else "one clock after"
    legs = (
        "The load lies between legs a and b, and its current is positive from a to b."
        if driver.pulses.is_full
        else "Only leg a is used. The load's current is positive out of it."
    )
    return [
        f"Clock it at {hertz(spec.clock)}, hold rst high for a clock or more, and then raise "
        f"in_valid once in every {spec.clocks_per_sample} clocks. in_data is a signed word that "
        f"stands for word / 2^{driver.input_bits - 1}, and is clipped at about {driver.clip:g}.",
        f"A gate output is high while its switch should conduct. {legs} {timing(design)} All "
        f"gates are off one clock after rst rises, {stop} the fall of enable, and when no sample "
        f"has come for {driver.watchdog_clocks} clocks.",
        *filter(None, [faults(design)]),
        "Before you connect a power stage: check the dead time against your switches and gate "
        "drivers, pull every gate signal low with 4.7 kohm or less, for when this logic is not "
        "running, and add "
        "protection against over-current and a stopped clock. None of this has run on a board.",
    ]


def _loop_core(design: ClassDDesign) -> Core:
    fixed, name = design.built, design.spec.name
    area, moment, stop = fixed.driver.field_bits
    fields = [f"the sample ({design.input_bits} bits)"]
    fields += [f"the bridge's error ({area})", f"its moment ({moment})"] if area else []
    fields += [f"a count of the sensor's bits ({bits})" for bits, _ in fixed.driver.count_fields]
    fields += ["a request to fade out"] if stop else []
    about = (
        f"The loop inside {name}_driver, and of no use without it: the modulator of {name}.v, with "
        "a limit on the input and a rest on silence"
        + (", which also takes in what the dead time did" if area else "")
        + (", and the correction from the sensor" if fixed.driver.sensor else "")
        + "."
    )
    return Core(
        f"{name}_loop",
        fixed.loop,
        tuple(wrapped(about)),
        input_meaning=", ".join(fields),
        output_meaning=f"a code from 0 to {design.levels - 1}, or {fixed.driver.rest_code} to rest"
        + (f", or {fixed.driver.fault_code} for a fault" if fixed.driver.sensor else ""),
        units=UNITS,
    )


def rtl_files(design: ClassDDesign) -> dict[str, str]:
    first, *others = _advice(design)
    header = header_lines("A class-D driver", design.spec, summary(design), first)
    header += tuple(line for each in others for line in ("", *wrapped(each)))
    files = driver_files(design.spec.name, design.built.driver, header, _loop_core(design))
    return {f"rtl/{path}": text for path, text in files.items()}
