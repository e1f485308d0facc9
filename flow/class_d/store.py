"""A class-D driver's part of `design.json`."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, TypeVar

from pydantic import TypeAdapter

from ...datapath.graph import Graph
from ...datapath.horizon.driver_loop import Driver
from ...model.horizon import Modulator
from ...model.norms import response_mismatch
from ...model.pulses import Pulses
from ...model.transfer import Transfer
from ...model.weight import Weight
from ...spec.class_d import ClassDSpec
from ...synth.class_d.safe_level import SafeLevel
from .records import AtBridge, Design, FixedDesign, Simulated

T = TypeVar("T")


def to_json(design: Design) -> dict[str, Any]:
    data: dict[str, Any] = {
        "modulator": asdict(design.modulator),
        "proved": design.proved and asdict(design.proved),
    }
    if fixed := design.fixed:
        data["simulated"] = asdict(fixed.floating)
        data["fixed"] = {
            "transfer": design.inverse_weight(fixed.modulator).to_json(),
            "modulator": asdict(fixed.modulator),
            "proved": fixed.proved and asdict(fixed.proved),
            "simulated": asdict(fixed.simulated),
            "bridge": fixed.bridge and asdict(fixed.bridge),
            "driver": asdict(fixed.driver),
            "z": fixed.z,
            "search_fraction": fixed.search_fraction,
            "graph": fixed.graph.to_json(),
            "driver_graph": fixed.loop.to_json(),
        }
    return data


def _read(record: type[T], data: Any) -> T:
    return TypeAdapter(record).validate_python(data)


def _proved(holder: dict[str, Any]) -> SafeLevel | None:
    return holder["proved"] and _read(SafeLevel, holder["proved"])


def _modulator(spec: ClassDSpec, holder: dict[str, Any]) -> Modulator:
    modulator = _read(Modulator, holder["modulator"])
    sizes = modulator.weight.order, modulator.search.horizon, modulator.search.levels
    if sizes != (spec.order, spec.horizon, spec.levels):
        raise ValueError("the modulator is not of the spec's order, horizon and levels")
    return modulator


def _fixed_design(spec: ClassDSpec, data: dict[str, Any]) -> FixedDesign:
    fixed = data["fixed"]
    return FixedDesign(
        modulator=_modulator(spec, fixed),
        graph=Graph.from_json(fixed["graph"]),
        z=_read(list[str], fixed["z"]),
        search_fraction=int(fixed["search_fraction"]),
        proved=_proved(fixed),
        floating=_read(Simulated, data["simulated"]),
        simulated=_read(Simulated, fixed["simulated"]),
        driver=_read(Driver, fixed["driver"]),
        loop=Graph.from_json(fixed["driver_graph"]),
        bridge=_read(AtBridge, fixed["bridge"]),
    )


def from_json(spec: ClassDSpec, data: dict[str, Any]) -> Design:
    if spec.load is None:
        raise ValueError("the spec has no load")
    fixed = _fixed_design(spec, data) if "fixed" in data else None
    return Design(spec, _modulator(spec, data), _proved(data), fixed)


def _differ(design: Design, stored: Transfer, found: Transfer) -> bool:
    return not response_mismatch(stored, found, design.band) <= 1e-6


def contradictions(design: Design, data: dict[str, Any]) -> Iterator[str]:
    spec, fixed = design.spec, design.fixed
    if _differ(design, Transfer.from_json(data["transfer"]), design.transfer):
        yield "transfer"
    if spec.weight and design.modulator.weight != Weight.given(spec.weight):
        yield "modulator.weight"
    if not fixed:
        return
    stored = Transfer.from_json(data["fixed"]["transfer"])
    if _differ(design, stored, design.inverse_weight(fixed.modulator)):
        yield "fixed.transfer"
    driver, hardware = fixed.driver, spec.hardware
    if (
        (driver.pulses, driver.sense_clocks) != (Pulses.of(spec), spec.sense_clocks)
        or (driver.corrects, driver.stops_softly)
        != (hardware.dead_time_correction, hardware.soft_stop)
        or driver.input_bits != design.input_bits
        or fixed.loop.input.width != driver.input_bits + sum(driver.field_bits)
        or not (spec.stability.max_input or 0) <= driver.clip <= 1
        or not 0 < driver.stop_samples < 2**20
    ):
        yield "fixed.driver"
