"""The correction's part of a driver's graph, and what it counts as a fault. Values are in steps."""

import math
from collections.abc import Sequence

from ....datapath.builder import Builder, Value
from ....datapath.digits import cheapest_between, describe_sum, split_binary
from ....model.sensor import Sensor
from .precision import Observer

STATE, SUM, SURPRISE = "correction_state_{}", "correction_sum_{}", "surprise"
_CLIPPING = 4  # a clipped sample counts as so many others
_OVERFLOWS_TO_TRIP = 4
_GAIN_ERROR = 1e-3
_MOST_ENTRIES = 16  # of a table that costs one LUT a bit


def _delay_line(build: Builder, name: str, value: Value, length: int) -> list[Value]:
    """The value, and then those of earlier samples."""
    line = [value]
    for age in range(1, length):
        line.append(build.delayed(f"{name}_{age}_ago", line[-1]))
    return line


def _sensed(build: Builder, sensor: Sensor, counts: Sequence[Value], middle: float) -> Value:
    total = int(sensor.kernel.sum())
    exact = 2 * middle / (total * sensor.gain)
    scale = cheapest_between(exact * (1 - _GAIN_ERROR), exact * (1 + _GAIN_ERROR))
    build.begin(
        "What the sensor found",
        f"ones = its bits through a sinc^{sensor.order + 1} filter, from the counts of each sample",
        f"s = scale (ones - {total / 2:g})",
        scale=scale,
    )
    # In transposed form: each sample's share waits until it is due.
    ones: list[Value] = []
    for age, weights in reversed(list(enumerate(sensor.count_weights))):
        terms = [
            build.multiply(f"count_{k}_for_{age}", count, weight)
            for k, (count, weight) in enumerate(zip(counts, weights, strict=True))
            if weight
        ]
        waited = [build.delayed(f"ones_due_in_{age + 1}", each) for each in ones]
        ones = [build.add(f"ones_{age}", [*terms, *waited])]
    held = build.clamp("ones", ones[0], (0, int(total * 2.0 ** ones[0].fraction)))
    if held.fraction == 0 and total < _MOST_ENTRIES:
        word, fraction = split_binary(scale / 2)
        words = [word * (2 * ones - total) for ones in range(total + 1)]
        return build.table("sensed", held, words, fraction, "s")
    centred = build.add("centred_ones", [held, build.constant(-total / 2)])
    return build.multiply("sensed", centred, scale, "s")


def _modelled(build: Builder, observer: Observer, asked: Value) -> Value:
    model, fraction = observer.model, observer.model_fraction
    taps = {f"tap{age}": tap for age, tap in enumerate(model.taps)}
    build.begin(
        "What the sensor would find at an ideal bridge",
        "w = level + c",
        "y0 = " + describe_sum(*((x, f"+ tap{k} w[-{k}]") for k, x in enumerate(model.taps))),
        *(f"y{k}' = y{k} + rate{k} (y{k - 1}' - y{k})" for k in range(1, len(model.rates) + 1)),
        **taps,
        **{f"rate{k}": rate for k, rate in enumerate(model.rates, start=1)},
    )
    line = _delay_line(build, "asked", asked, len(taps))
    terms = [
        build.multiply(f"asked_{n}", x, taps[n]) for n, x in zip(taps, line, strict=True) if taps[n]
    ]
    output = build.add("delayed_asked", terms, "y0")
    reach = max(map(abs, output.node.range)) * 2.0**-output.fraction
    bits = fraction + 1 + math.ceil(math.log2(reach * 1.001))
    for k, rate in enumerate(model.rates, start=1):
        state = build.signed_register(f"model_state_{k}", bits, fraction, f"y{k}")
        gap = build.add(f"model_gap_{k}", [output, -state])
        moved = build.floor(
            f"model_move_{k}_cut", build.multiply(f"model_move_{k}", gap, rate), fraction
        )
        output = build.add(f"model_{k}", [state, moved], f"y{k}'")
        # It never overflows, which intervals cannot show. This costs less than saturation.
        is_outside = build.outside(f"model_overflow_{k}", output, bits)
        zero = build.constant(0, fraction)
        build.update(state, build.select(f"next_model_{k}", is_outside, zero, output))
    return output


def _tally(build: Builder, name: str, cause: Value, weight: int, limit: int) -> Value:
    """Whether a count has reached `limit`. The cause adds `weight`, and each other sample -1.

    The limit is a power of two, so one bit tells. The driver stops before the count could wrap.
    """
    bits = limit.bit_length()
    count = build.register(name, (0, 2**bits - 1), 0)
    change = build.select(f"{name}_change", cause, build.constant(weight, 0), build.constant(-1, 0))
    total = build.add(f"{name}_sum", [count, change])
    is_kept = build.at_least(f"is_kept_{name}", total, 0)
    kept = build.low_bits(f"{name}_kept", total, bits)
    build.update(count, build.select(f"next_{name}", is_kept, kept, build.constant(0, 0)))
    return build.field(f"is_past_{name}", count, bits - 1, 1)


class Correcting:
    """The modulator takes `offset`. Its level then goes to `close`."""

    def __init__(self, build: Builder, observer: Observer, patience: int) -> None:
        self.build, self.observer, self.patience = build, observer, patience
        build.begin("The correction", "c = e1, the first state of its filter")
        self.states = [
            build.signed_register(STATE.format(k), stage.bits, stage.fraction, f"e{k}")
            for k, stage in enumerate(observer.stages, start=1)
        ]
        self.offset = build.floor("correction", self.states[0], observer.fraction, "c")

    def _sums(self, surprise: Value) -> list[Value]:
        build, weight, states, sums = self.build, self.observer.filter, self.states, []
        for k, stage in enumerate(self.observer.stages, start=1):
            feed, leak, name = weight.feed[k - 1], weight.leak[k - 1], f"correction_{k}"
            equation = describe_sum(
                (True, f"+ e{k}"),
                (states[k:], f"+ e{k + 1}"),
                (feed, f"+ gain{k} surprise"),
                (leak, f"- loss{k} e1"),
            )
            coefficients = {f"gain{k}": feed, f"loss{k}": leak}
            build.begin(f"Stage {k} of the correction", f"e{k}' = {equation}", **coefficients)
            terms = [states[k - 1]]
            terms += [build.floor(f"{name}_passed", x, stage.fraction) for x in states[k:][:1]]
            for label, source, factor in (("fed", surprise, feed), ("lost", states[0], -leak)):
                if factor:
                    fraction = stage.fraction + math.frexp(factor)[1]
                    kept = build.floor(f"{name}_{label}_input", source, max(fraction, 2))
                    product = build.multiply(f"{name}_{label}", kept, factor)
                    terms.append(build.floor(f"{name}_{label}_cut", product, stage.fraction))
            sums.append(build.add(SUM.format(k), terms, f"e{k}'"))
        return sums

    def _is_blind(self, is_open: Value | None) -> Value:
        build = self.build
        build.begin("After a start, the sensor still shows what the diodes did, and is ignored")
        age = build.register("driven_samples", (0, self.patience), 0)
        is_over = build.at_least("is_seeing", age, self.patience)
        more = build.add("one_driven_more", [age, build.constant(1)])
        following = build.clamp("more_driven", more, (0, self.patience))
        if is_open:
            following = build.select("next_driven", is_open, build.constant(0, 0), following)
        build.update(age, following)
        return build.beyond("is_blind", is_over, (1, 1))

    def close(
        self,
        sensor: Sensor,
        counts: Sequence[Value],
        level: Value,
        middle: float,
        is_open: Value | None,
    ) -> Value:
        """Whether the correction is out of bounds. `is_open` says that no switch is on."""
        build, observer = self.build, self.observer
        sensed = _sensed(build, sensor, counts, middle)
        modelled = _modelled(build, observer, build.add("asked", [level, self.offset], "w"))
        build.begin("The sensor against the model", "surprise = s - the last y'")
        sums = self._sums(build.add(SURPRISE, [sensed, -modelled]))

        is_blind = self._is_blind(is_open)
        build.begin("Overflow: the correction starts again from rest, so it cannot wind up")
        flags = [
            build.outside(f"correction_overflow_{k}", total, stage.bits)
            for k, (total, stage) in enumerate(zip(sums, observer.stages, strict=True), start=1)
        ]
        has_overflowed = build.any("correction_overflowed", flags)
        restart = build.any("correction_restart", [has_overflowed, is_blind])
        for k, (state, total) in enumerate(zip(self.states, sums, strict=True), start=1):
            zero = build.constant(0, state.fraction)
            build.update(state, build.select(f"next_correction_{k}", restart, zero, total))

        build.begin("A fault: the correction is too large on most samples, for long")
        limit = math.ceil(observer.trip_level * 2**observer.fraction)
        is_strained = build.beyond("is_strained", self.offset, (-limit, limit))
        strain = _tally(build, "strain", is_strained, 1, 2 * self.patience)
        build.begin("A fault: the correction overflows again and again")
        has_failed = build.delayed("has_failed", has_overflowed)
        weight = _OVERFLOWS_TO_TRIP * self.patience
        failures = _tally(build, "failures", has_failed, weight, _OVERFLOWS_TO_TRIP * weight)
        return build.any("is_out_of_bounds", [strain, failures])


def clipped_too_long(build: Builder, is_clipped: Value, samples: int) -> Value:
    build.begin("A fault: the input is clipped on more than a fifth of its samples, for long")
    return _tally(build, "clipping", is_clipped, _CLIPPING, _CLIPPING * samples)
