"""A CIFB's integrators in the integer graph, whatever decides the code that they are fed."""

from itertools import zip_longest

from ....datapath.builder import Builder, Value
from ....datapath.digits import describe_digits, describe_sum
from .coefficients import Cifb
from .layout import Layout, Role, Term, bias_for

# Each role's coefficient and signal, as the equations name them. {0} is the integrator's number.
_SYMBOLS = {
    Role.ERROR: ("a{0}", "e"),
    Role.INPUT: ("b{0}", "u"),
    Role.OUTPUT: ("a{0}", "v"),
    Role.PREVIOUS: ("", "x{1}"),
    Role.RESONANCE: ("g{0}", "x{2}"),
    Role.DAMPING: ("d{0}", "x{0}"),
}


def integrator_name(index: int) -> str:
    return f"integrator_{index + 1}"


def _symbols(term: Term, index: int) -> tuple[str, str]:
    coefficient, signal = (x.format(index + 1, index, index + 2) for x in _SYMBOLS[term.role])
    return coefficient, signal


def _begin_integrator(build: Builder, cifb: Cifb, index: int) -> None:
    k, feed_in, feedback = index + 1, cifb.feed_ins[index], cifb.feedback[index]
    resonance, damping = cifb.local_feedback[index, k:].sum(), cifb.local_feedback[index, index]
    is_one_product = cifb.is_one_product(index)
    total = describe_sum(
        (True, f"+ x{k}"),
        (index, f"+ {'h' if index in cifb.undelayed else 'x'}{index}"),
        (feedback and is_one_product, f"+ a{k} e"),
        (feed_in and not is_one_product, f"+ b{k} u"),
        (feedback and not is_one_product, f"- a{k} v"),
        (resonance, f"- g{k} x{k + 1}"),
        (damping, f"- d{k} x{k}"),
    )
    values = {"a": feedback, "b": 0 if is_one_product else feed_in, "g": resonance, "d": damping}
    build.begin(
        f"Integrator {k}",
        f"x{k}' = -({total})" if cifb.is_mirrored else f"x{k}' = {total}",
        *[f"h{k} = x{k}' before its feedback"] * (k in cifb.undelayed),
        **{f"{letter}{k}": float(value) for letter, value in values.items()},
    )


class Integrators:
    """A netlist gives it the signals below, and then asks for each integrator's sum."""

    states: list[Value]
    wanted: Value  # u
    code: Value
    output: Value  # v
    error: Value  # u - v, which only a coefficient that both share needs

    def __init__(self, layout: Layout, name: str) -> None:
        self.layout, self.build = layout, Builder(reserved_name=name)
        self._before_feedback: dict[int, Value] = {}

    def _output(self) -> Value:
        middle = self.build.constant(self.layout.middle_code)
        return self.build.add("delivered", [self.code, -middle], "v")

    def _product(self, term: Term, index: int) -> Value:
        build, stage = self.build, self.layout.stages[index]
        coefficient, signal = _symbols(term, index)
        name, note = (
            f"{coefficient}_times_{signal}" + f"_{term.digit + 1}" * bool(term.digit),
            f"({describe_digits(abs(term.factor))}) {signal}",
        )
        # A processor's factor can be at the scale of its sum, which saves a shift.
        is_scaled = self.layout.cpu or (self.layout.look_ahead and term.role is Role.OUTPUT)
        fraction = max(term.fraction, stage.fraction) if is_scaled else term.fraction
        if term.role is Role.OUTPUT and self.layout.levels == 2:
            high, low = (build.constant(-term.factor * v, fraction) for v in (0.5, -0.5))
            return -build.select(name, self.code, high, low, note)
        if term.role is Role.PREVIOUS and index in self.layout.cifb.undelayed:
            source = self._before_feedback[index - 1]
        elif term.source is not None:
            source = self.states[term.source]
        elif term.role is Role.OUTPUT:
            source = self.output
        else:
            stem, whole = (
                ("error", self.error) if term.role is Role.ERROR else ("wanted", self.wanted)
            )
            source = build.floor(
                f"{stem}_{index + 1}", whole, stage.input_fraction, f"{signal}, truncated"
            )
        return build.multiply(name, source, term.factor, note, fraction)

    def _sum(self, index: int) -> Value:
        build, stage = self.build, self.layout.stages[index]
        _begin_integrator(build, self.layout.cifb, index)
        terms = self.layout.terms(index, self.layout.stages)
        addends, remarks = [self.states[index]], [f"x{index + 1}'"]
        is_last = [bool(self.layout.cpu) and x.role in (Role.ERROR, Role.OUTPUT) for x in terms]
        for term in terms:
            coefficient, signal = _symbols(term, index)
            name, note = f"{signal}_kept", f"{signal}, truncated"
            if coefficient:
                name = f"{coefficient}_term_{term.digit + 1}"
                note = f"{describe_digits(abs(term.factor))} {signal}, of {coefficient} {signal}"
            addends.append(build.floor(name, self._product(term, index), stage.fraction, note))
            # A term that is a mere shift has no line of its own.
            if coefficient and not addends[-1].node.name.startswith(coefficient):
                remarks.append(f"with {note}")
        if bias := bias_for(terms, stage):
            addends.append(build.constant(bias))
            remarks.append("the constant cancels the mean truncation error")
        if any(is_last):
            marked = list(zip_longest([False, *is_last], addends))
            addends, feedback = ([x for mark, x in marked if bool(mark) == y] for y in (0, 1))
            if index + 1 in self.layout.cifb.undelayed:
                addends = [build.add(f"partial_{index + 1}", addends, f"h{index + 1}")]
                self._before_feedback[index] = addends[0]
            addends += feedback
        is_mirrored = self.layout.cifb.is_mirrored
        note = "; ".join(remarks)
        return build.add(
            f"sum_{index + 1}", [-x for x in addends] if is_mirrored else addends, note
        )
