"""The plant and the controller of a control loop, as a spec gives them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .tables import Table, key

MAX_STATES = 24
MAX_INPUTS = 4
MAX_OUTPUTS = 8
_LARGEST = 1e100


def _is_flat(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not any(isinstance(x, list) for x in value)


def _as_rows(value: Any) -> Any:
    """A lone number or a flat list stands for a matrix of one row."""
    if isinstance(value, int | float):
        return [[value]]
    return [value] if _is_flat(value) else value


def _as_column(value: Any) -> Any:
    return [[entry] for entry in value] if _is_flat(value) else _as_rows(value)


Number = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
Row = Annotated[list[Number], Field(min_length=1)]
Matrix = Annotated[list[Row], Field(min_length=1), BeforeValidator(_as_rows)]
Column = Annotated[list[Row], Field(min_length=1), BeforeValidator(_as_column)]
Domain = Literal["continuous", "discrete"]

_MATRIX = "a list of rows of numbers, none past 1e100"
_POLYNOMIAL = "a list of coefficients, highest power first, none past 1e100"
_DOMAIN = '"continuous" or "discrete"'


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' if number != 1 else ''}"


def degree(polynomial: list[float]) -> int:
    """-1 if every coefficient is 0."""
    leading = next((k for k, value in enumerate(polynomial) if value), len(polynomial))
    return len(polynomial) - 1 - leading


class LinearSystem(Table):
    """In state space, or as transfer functions with one denominator."""

    a: Matrix | None = key(_MATRIX, "[[0, 1], [0, -2]]", default=None)
    b: Column | None = key(_MATRIX, "[[0], [1]]", default=None)
    c: Matrix | None = key(_MATRIX, "[[1, 0]]", default=None)
    d: Matrix | None = key(_MATRIX, "[[0]]", default=None)
    num: Matrix | None = key(_POLYNOMIAL, "[1]", default=None)
    den: Row | None = key(_POLYNOMIAL, "[1, 2, 0]", default=None)

    def given(self, *keys: str) -> list[str]:
        return [name for name in keys if getattr(self, name) is not None]

    @property
    def inputs(self) -> int:
        return len((self.b or self.d or [[0]])[0])

    @property
    def outputs(self) -> int:
        return len(self.c or self.num or self.d or [0])

    def _need(self, table: str, *keys: str) -> None:
        if missing := [name for name in keys if name not in self.given(*keys)]:
            raise ValueError(f"{table}.{missing[0]} is missing. Give {', '.join(keys)} together.")

    def check_rows(self, table: str, *matrices: str) -> None:
        for name in self.given(*matrices):
            if len(widths := sorted({len(row) for row in getattr(self, name)})) > 1:
                raise ValueError(
                    f"{table}.{name} has rows of {widths[0]} and of {widths[-1]} numbers. "
                    "Make them all as long."
                )

    def check_state_space(self, table: str) -> None:
        self.check_rows(table, "a", "b", "c", "d")
        self._need(table, "a", "b", "c")
        assert self.a and self.b and self.c
        states = len(self.a)
        if states > MAX_STATES:
            raise ValueError(
                f"{table}.a has {states} states, but the limit is {MAX_STATES}. Reduce the model."
            )
        sizes = (("a", len(self.a[0]), "column"), ("b", len(self.b), "row"))
        for name, size, noun in (*sizes, ("c", len(self.c[0]), "column")):
            if size != states:
                raise ValueError(
                    f"{table}.{name} has {counted(size, noun)}, but {table}.a has "
                    f"{counted(states, 'row')}. Give it a {noun} for each state."
                )
        shape = (self.outputs, self.inputs)
        if self.d and self.d != [[0]] and (len(self.d), len(self.d[0])) != shape:
            raise ValueError(
                f"{table}.d is {len(self.d)} by {len(self.d[0])}, but c and b make it "
                f"{shape[0]} by {shape[1]}. Give it a row for each output, or leave it out."
            )

    def check_transfer(self, table: str) -> None:
        self._need(table, "num", "den")
        assert self.num and self.den
        order, highest = degree(self.den), max(map(degree, self.num))
        if order < 0:
            raise ValueError(f"{table}.den is 0. Give its coefficients, highest power first.")
        if order > MAX_STATES:
            raise ValueError(
                f"{table}.den has degree {order}, but the limit is {MAX_STATES}. Reduce the model."
            )
        if highest > order:
            raise ValueError(
                f"{table}.num has degree {highest}, above the {order} of {table}.den, so the "
                "system cannot be built. Add a fast pole, or check that they are not swapped."
            )


def _one_form(table: str, forms: dict[str, list[str]]) -> None:
    """`forms` has the keys that were given, for each way of describing the system."""
    used = [keys[0] for keys in forms.values() if keys]
    if len(used) != 1:
        found = f"has both {used[0]} and {used[1]}" if used else "describes no system"
        raise ValueError(f"{table} {found}. Give one of: {'; '.join(forms)}.")


class Plant(LinearSystem):
    domain: Domain = key(_DOMAIN, '"continuous"')
    sample_time: float | None = key(
        "a time in seconds, from 1e-9 to 1e6", "0.01", unit="s", default=None, ge=1e-9, le=1e6
    )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        matrices, polynomials = self.given("a", "b", "c", "d"), self.given("num", "den")
        _one_form("plant", {"a, b and c": matrices, "num and den": polynomials})
        if matrices:
            self.check_state_space("plant")
        else:
            self.check_transfer("plant")
        if self.inputs > MAX_INPUTS:
            raise ValueError(
                f"plant.b has {self.inputs} columns, one for each input, but the limit is "
                f"{MAX_INPUTS}. Keep those that the link drives."
            )
        if self.outputs > MAX_OUTPUTS:
            raise ValueError(
                f"plant has {self.outputs} outputs, but the limit is {MAX_OUTPUTS}. "
                "Keep those that are measured, or whose error matters."
            )
        if self.domain == "continuous" and self.sample_time is None:
            raise ValueError(
                "plant.sample_time is missing, and a continuous plant needs it. "
                "Give the loop's period in seconds, such as sample_time = 0.01."
            )
        return self


_GAIN = "a number, not past 1e100"


class Controller(LinearSystem):
    state_feedback: Matrix | None = key(_MATRIX, "[[-2, -1]]", default=None)
    kp: Number | None = key(_GAIN, "2.0", default=None)
    ki: Number | None = key(_GAIN, "0.5", default=None)
    kd: Number | None = key(_GAIN, "0.1", default=None)
    derivative_filter: float | None = key(
        "a time constant in seconds, from 0 to 1e6", "0.02", unit="s", default=None, ge=0, le=1e6
    )
    domain: Domain | None = key(_DOMAIN, '"discrete"', default=None)
    measures: list[Annotated[int, Field(ge=1, le=MAX_OUTPUTS)]] | None = key(
        "a list of the plant's outputs, counted from 1", "[1]", default=None, min_length=1
    )
    generate: bool | None = key("true or false", "true", default=None)

    @property
    def is_pid(self) -> bool:
        return bool(self.given("kp", "ki", "kd"))

    @property
    def commands(self) -> int:
        return len(self.state_feedback or []) or self.outputs

    @property
    def measurements(self) -> int:
        return len(self.state_feedback[0]) if self.state_feedback else self.inputs

    @property
    def references(self) -> int:
        """One for each command, as far as there is a measurement to compare it with."""
        return self.commands if self.state_feedback else min(self.commands, self.inputs)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        matrices, polynomials = self.given("a", "b", "c", "d"), self.given("num", "den")
        forms = {
            "state_feedback": self.given("state_feedback"),
            "kp, ki and kd": self.given("kp", "ki", "kd"),
            "num and den": polynomials,
            "a, b, c and d": matrices,
        }
        _one_form("controller", forms)
        if polynomials:
            self.check_transfer("controller")
        elif matrices and matrices != ["d"]:
            self.check_state_space("controller")
        self.check_rows("controller", "state_feedback", "d")
        if (self.a or self.den) and not self.domain:
            raise ValueError(f"controller.domain is missing. It must be {_DOMAIN}.")
        for name, is_used, form in (
            ("domain", matrices or polynomials, "num and den, or a, b, c and d"),
            ("derivative_filter", self.kd is not None, "kd"),
            ("measures", not self.state_feedback, "a controller that is not state feedback"),
        ):
            if self.given(name) and not is_used:
                raise ValueError(f"controller.{name} is only for use with {form}. Remove it.")
        return self

    def check_against(self, plant: Plant) -> None:
        if self.commands != plant.inputs:
            name = next(iter(self.given("state_feedback", "c", "num", "d")), None)
            found = f"controller.{name} has {counted(self.commands, 'row')}"
            raise ValueError(
                f"{found if name else 'controller is a PID, with one output'}, but the plant has "
                f"{counted(plant.inputs, 'input')}. Give a row for each column of plant.b"
                f"{'' if name else ', in state_feedback or in a, b, c and d'}."
            )
        if self.state_feedback:
            if not plant.a:
                raise ValueError(
                    "controller.state_feedback needs the plant's states, which num and den do "
                    "not name. Give the plant as a, b and c."
                )
            if (gains := len(self.state_feedback[0])) != len(plant.a):
                raise ValueError(
                    f"controller.state_feedback has {counted(gains, 'gain')}, but plant.a has "
                    f"{counted(len(plant.a), 'state')}. Give a gain for each state."
                )
            return
        if self.measures and max(self.measures) > plant.outputs:
            raise ValueError(
                f"controller.measures has {max(self.measures)}, but the plant has "
                f"{counted(plant.outputs, 'output')}. Count them from 1."
            )
        if (seen := len(self.measures or []) or plant.outputs) != self.inputs:
            source = "controller.measures names" if self.measures else "the plant has"
            raise ValueError(
                f"controller has {counted(self.inputs, 'input')}, but {source} "
                f"{counted(seen, 'output')}. List an output for each input in "
                "controller.measures, such as measures = [1]."
            )
        if (self.ki or self.kd or self.domain == "continuous") and not plant.sample_time:
            raise ValueError(
                "plant.sample_time is missing, and this controller cannot be sampled without it. "
                "Give the loop's period in seconds, such as sample_time = 0.01."
            )
