"""A class-D driver's Verilog: its gate logic round its loop, and the files of its formal proof."""

from ....codegen.rendering import Core, render
from ....hdl.verilog import core_files
from ....hdl.wires import converted, counter_bits
from . import TEMPLATES
from .gate_logic import CONSTANTS, GATES, gate_logic, new_ports
from .loop import Driver


def driver_module(name: str, driver: Driver, header: tuple[str, ...]) -> str:
    ports = new_ports(driver)
    declared, logic = converted(gate_logic(driver)(**ports), "gates")
    fields = [
        "in_data",
        *(["measured"] if driver.measured_bits else []),
        *(["!enable"] if driver.stops_softly else []),
    ]
    return render(
        TEMPLATES / "driver.v.j2",
        name=name,
        header=header,
        driver=driver,
        driven=GATES if driver.pulses.is_full else GATES[:2],
        gates=GATES,
        tops={"in_data": driver.input_bits - 1, **{k: len(v) - 1 for k, v in ports.items()}},
        word=f"{{{', '.join(fields)}}}" if fields[1:] else "in_data",
        constants=[(declared[key], note) for key, note in CONSTANTS.items() if key in declared],
        signals=[line for key, line in declared.items() if key not in ports | CONSTANTS],
        logic=logic,
    )


def proof_files(name: str, driver: Driver) -> dict[str, str]:
    """The formal proof's files, by path in the RTL folder. It reads the driver from there."""
    context = {
        "name": name,
        "driver": driver,
        "input_top": driver.input_bits - 1,
        "word_top": driver.word_bits - 1,
        "code_top": driver.code_bits - 1,
        "depth": max(driver.pulses.dead, driver.pulses.shortest) + 3,
        "waited_top": counter_bits(driver.watchdog_clocks) - 1,
    }
    return {
        f"formal/{name}_proof.sv": render(TEMPLATES / "proof.sv.j2", **context),
        f"formal/{name}.sby": render(TEMPLATES / "proof.sby.j2", **context),
    }


def driver_files(name: str, driver: Driver, header: tuple[str, ...], loop: Core) -> dict[str, str]:
    """The text of each of the driver's files, by path in the RTL folder."""
    return {
        f"{name}_driver.v": driver_module(name, driver, header),
        **core_files(loop),
        **proof_files(name, driver),
    }
