"""The driver's graph: the modulator, with soft start, rest on silence, and any correction.

Its input word holds, from the top down: the sample; the bridge's error and that error's moment if
the dead time is corrected, or the counts of the sensor's bits if there is feedback; and a request
to fade out if the stop is soft. The error and the moment are in offset binary. One code past the
last level tells the bridge to rest, and the next reports a fault.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....datapath.builder import Builder, Value
from ....datapath.digits import cheapest_between, round_to_bits
from ....datapath.graph import MAX_CLOCKS, Graph
from ....model.pulses import Pulses
from ....model.sensor import Sensor
from ..feedback.netlist import Correcting, clipped_too_long
from ..feedback.precision import Observer
from ..horizon.netlist import Correction, Layout, add_modulator, pipelined

# The gates turn off when no sample has come for this many periods.
WATCHDOG_SAMPLES = 4
# Clocks that the gate logic adds: one from a code to the gates, and three from them to the loop.
_LOGIC_DELAY = 4
_LIMIT_FRACTION = 11
_MOMENT_BITS = 14
_MOST_WORD_BITS = 60
_LEAST_PATIENCE, _PATIENCES_TO_TRIP = 32, 8


@dataclass(frozen=True)
class Driver:
    """What the loop and the logic round it must agree on."""

    pulses: Pulses
    input_bits: int
    corrects: bool
    sense_clocks: int  # by which the current's sign is known to come late
    stops_softly: bool
    clip: float  # of full scale
    fade_samples: int  # a power of two
    silent_samples: int
    has_fault_input: bool = False
    sensor: Sensor | None = None

    @property
    def watchdog_clocks(self) -> int:
        return WATCHDOG_SAMPLES * self.pulses.clocks

    @property
    def area_bits(self) -> int:
        """The error sum's width, if both legs are wrong on every clock until the watchdog acts."""
        return (2 * (self.watchdog_clocks + 2)).bit_length() + 1

    @property
    def moment_bits(self) -> int:
        return ((self.watchdog_clocks + 2) ** 2).bit_length() + 1

    @property
    def moment_dropped_bits(self) -> int:
        return max(self.moment_bits - _MOMENT_BITS, 0)

    @property
    def field_bits(self) -> tuple[int, int, int]:
        """The widths of the fields below the sample: the error, the moment and the fade request."""
        kept = self.moment_bits - self.moment_dropped_bits
        return self.area_bits * self.corrects, kept * self.corrects, int(self.stops_softly)

    @property
    def count_fields(self) -> list[tuple[int, int]]:
        """For each count of the sensor's bits: the bits that the loop takes, and those below.

        Later counts have weights that sum to 0, so what they drop falls outside the band.
        """
        widths = [most.bit_length() for most in self.sensor.count_limits] if self.sensor else []
        room = (_MOST_WORD_BITS - self.input_bits - sum(widths[:1])) // max(len(widths) - 1, 1)
        kept = [*widths[:1], *(min(bits, room) for bits in widths[1:])]
        return [(taken, bits - taken) for taken, bits in zip(kept, widths, strict=True)]

    @property
    def measured_bits(self) -> int:
        return sum(self.field_bits[:2]) + sum(taken for taken, _ in self.count_fields)

    @property
    def word_bits(self) -> int:
        return self.input_bits + self.measured_bits + self.stops_softly

    @property
    def patience(self) -> int:
        """The samples for which the sensor is ignored after a start, or may be out of bounds."""
        if not self.sensor:
            return 0
        return max(1 << math.ceil(math.log2(5 * self.sensor.path().delay)), _LEAST_PATIENCE)

    @property
    def trip_samples(self) -> int:
        """The most from the failure of a sensor until the gates are off, while they switch."""
        return _PATIENCES_TO_TRIP * self.patience

    @property
    def clipped_samples(self) -> int:
        """The most from the start of a steady clipping until the gates are off, with feedback."""
        return self.fade_samples + self.patience

    @property
    def stop_samples(self) -> int:
        """The samples from the fall of enable until the gates are off, if the stop is soft."""
        return self.fade_samples + 2 * self.silent_samples

    @property
    def rest_code(self) -> int:
        return self.pulses.levels

    @property
    def fault_code(self) -> int:
        return self.rest_code + 1

    @property
    def code_bits(self) -> int:
        return (self.fault_code if self.sensor else self.rest_code).bit_length()


def fade_samples(osr: float) -> int:
    """A fade lasts at least 100 periods of the band's edge: 5 ms for audio."""
    return 1 << math.ceil(math.log2(200 * osr))


def silent_samples(osr: float) -> int:
    return 1 << math.ceil(math.log2(4 * osr))


def _limited(
    build: Builder, driver: Driver, sample: Value, fading: Value | None
) -> tuple[Value, Value]:
    """Soft start: clips the sample at a limit that opens slowly, or at once at a zero crossing.

    It also tells whether the sample is past the open limit.
    """
    build.begin("Limit: it opens slowly, or at once when the signal is inside it")
    fraction = driver.fade_samples.bit_length() - 1
    # At least one coarse bit past the level, so that the level itself passes unharmed.
    coarse_bits = min(_LIMIT_FRACTION, sample.fraction, fraction)
    least = 1 << (fraction - coarse_bits)
    top = min(math.floor(driver.clip * 2**coarse_bits) + 1, 2**coarse_bits) * least
    opening = build.register("opening", (0, top), fraction, least, "in full scale")
    limit = build.floor("limit", opening, coarse_bits)
    coarse = build.floor("coarse_sample", sample, coarse_bits)
    is_above = build.at_least("is_above", build.add("excess", [coarse, -limit]), 0)
    clears_floor = build.at_least("clears_floor", build.add("clearance", [coarse, limit]), 0)
    ceiling = build.extended("ceiling", limit, sample.fraction)
    floor = build.extended("bottom", -limit, sample.fraction)
    raised = build.select("raised", clears_floor, sample, floor)
    held = build.select("held_within", is_above, ceiling, raised)

    tick, full = build.constant(2.0**-fraction), build.constant(top * 2.0**-fraction, fraction)
    wider = build.clamp("wider", build.add("one_more", [opening, tick]), (0, top))
    opened = build.select("if_not_above", clears_floor, full, wider)
    following = build.select("opened", is_above, wider, opened)
    if fading:
        closer = build.clamp("closer", build.add("one_less", [opening, -tick]), (0, top))
        is_loud = build.beyond("is_loud", coarse, (-1, 0))
        closed = build.select("closed", is_loud, closer, build.constant(0, fraction))
        following = build.select("next_opening", fading, closed, following)
    build.update(opening, following)
    is_clipped = build.beyond("is_clipped", coarse, (-top // least, top // least))
    return build.clamp("limited", held, sample.node.range), is_clipped


def _is_silent(build: Builder, driver: Driver, sample: Value) -> Value:
    build.begin("Silence")
    most = driver.silent_samples
    zeros = build.register("zeros", (0, most), 0, most, "samples in a row that were 0")
    more = build.clamp(
        "more_zeros", build.add("one_zero_more", [zeros, build.constant(1)]), (0, most)
    )
    is_sound = build.beyond("is_sound", sample, (0, 0))
    following = build.select("next_zeros", is_sound, build.constant(0, 0), more)
    build.update(zeros, following)
    return build.at_least("is_silent", following, most)


def _correction(
    build: Builder, layout: Layout, driver: Driver, word: Value, age: float
) -> Correction:
    """`age` is in clocks: from the last one counted to the centre of this sample's pulse."""
    steps, clocks = driver.pulses.steps_a_clock, driver.pulses.clocks
    area_gain, moment_gain = round_to_bits(steps, 18), round_to_bits(steps / clocks, 9)
    build.begin(
        "What the bridge gave beyond its command",
        "bridge_error = area_gain area",
        f"m = moment_gain ({1 << driver.moment_dropped_bits} moment + age area)",
        area_gain=area_gain,
        moment_gain=moment_gain,
        age=age,
    )
    area_bits, moment_bits, lowest = driver.field_bits
    unsigned = build.low_bits("fields", word, sum(driver.field_bits))
    area, moment = (
        build.add(
            name,
            [
                build.field(f"{name}_field", unsigned, start, bits),
                build.constant(-(2.0 ** (bits - 1))),
            ],
            note,
        )
        for name, start, bits, note in (
            ("area", lowest + moment_bits, area_bits, "in clocks of one leg"),
            ("moment", lowest, moment_bits, "the same, times its age in clocks"),
        )
    )
    error = build.multiply("bridge_error", area, area_gain, "in steps")
    waited = [build.multiply("waited", area, age)] if age else []
    total = build.add("whole_moment", [moment.shifted(driver.moment_dropped_bits), *waited])
    scaled = build.multiply("scaled_moment", total, moment_gain)
    weight = layout.modulator.weight
    gained = (weight.transition - np.eye(weight.order)) @ weight.feed
    slacks = 4e-3 * np.abs(gained) + 1e-4 * np.abs(weight.feed)
    ageing = tuple(
        cheapest_between(x - s, x + s)
        for x, s in zip(gained.tolist(), slacks.tolist(), strict=True)
    )
    return Correction(
        error, build.floor("bridge_moment", scaled, 10, "m, in steps times samples"), ageing
    )


def _counts(build: Builder, driver: Driver, word: Value) -> list[Value]:
    build.begin("The counts of the sensor's bits")
    lowest, counts = driver.word_bits - driver.input_bits, []
    unsigned = build.low_bits("fields", word, lowest)
    for k, (taken, dropped) in enumerate(driver.count_fields):
        lowest -= taken
        counts.append(build.field(f"count_{k}", unsigned, lowest, taken).shifted(dropped))
    return counts


def _graph(layout: Layout, driver: Driver, observer: Observer | None, latency: int) -> Graph:
    build, below = Builder(), driver.word_bits - driver.input_bits
    fraction, middle = driver.input_bits - 1, layout.modulator.search.middle
    word = build.input("in_data", driver.word_bits, fraction + below)
    build.begin("The input word's fields")
    sample = build.floor("audio", word, fraction, "in full scale")
    fading = build.field("is_fading", word, 0, 1) if driver.stops_softly else None
    limited, is_clipped = _limited(build, driver, sample, fading)
    is_silent = _is_silent(build, driver, limited)
    age = latency + _LOGIC_DELAY + driver.sense_clocks + (driver.pulses.clocks - 1) / 2
    correction = _correction(build, layout, driver, word, age) if driver.corrects else None
    feedback = observer and Correcting(build, observer, driver.patience)
    ends = add_modulator(
        build, layout, limited, correction, is_silent, feedback and feedback.offset
    )
    code = build.select("command", is_silent, build.constant(driver.rest_code, 0), ends.code)
    if feedback and driver.sensor:
        counts = _counts(build, driver, word)
        level = build.add("level", [ends.code, build.constant(-middle)])
        level = build.select("given_level", is_silent, build.constant(0, level.fraction), level)
        is_open = None if driver.pulses.is_full else is_silent
        faults = [
            feedback.close(driver.sensor, counts, level, middle, is_open),
            clipped_too_long(build, is_clipped, driver.fade_samples),
        ]
        fault_code = build.constant(driver.fault_code, 0)
        code = build.select("command_or_fault", build.any("is_fault", faults), fault_code, code)
    return pipelined(build.finish(code, ends.overload, ends.wanted), layout)


def driver_graph(layout: Layout, driver: Driver, observer: Observer | None = None) -> Graph:
    """The error's age depends on the graph's own clocks, so a first graph finds those.

    With feedback it takes all that it may, since the correction was designed for that delay.
    """
    clocks = min(layout.clocks, MAX_CLOCKS)
    if not observer:
        clocks = _graph(layout, driver, None, layout.clocks).clocks
    return replace(_graph(layout, driver, observer, clocks), clocks=clocks)
