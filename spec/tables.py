"""What the specs of all kinds share.

A key's description completes "it must be ...", and its example completes "Try ...".
"""

import json
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

from .names import name_problem

MAX_LEVELS = 65536
FREQUENCY = "frequency"  # the unit of a band: Hz, unless the spec has a frequency_unit


def key(description: str, example: str, unit: str | None = None, **rules: Any) -> Any:
    """With a `unit`, its numbers may also be typed as text that ends in it."""
    rules |= {"json_schema_extra": {"unit": unit}} if unit else {}
    return Field(description=description, examples=[example], **rules)


def unit_of(field: FieldInfo) -> str | None:
    extra = field.json_schema_extra
    return str(extra["unit"]) if isinstance(extra, dict) else None


def as_toml(value: object) -> str:
    """Shortened, for a message."""
    text = repr(value) if isinstance(value, float) else json.dumps(value, default=str)
    return text if len(text) <= 60 else text[:57] + "..."


def kind_key(kind: str) -> Any:
    return key(f'"{kind}"', f'"{kind}"')


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class DesignSpec(Table):
    """The top table of a spec."""

    # What the keys `kind` and `structure` must be to choose this table.
    of_kind: ClassVar[str]
    of_structure: ClassVar[str | None] = None
    rate_key: ClassVar[str] = "sample_rate"
    decided_by_a_weight: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:
        # Each table has these as keys or as properties, in its own order.
        def __getattr__(self, name: Literal["kind", "name", "sample_rate", "weight"]) -> Any: ...

    @property
    def is_continuous(self) -> bool:
        """Whether what it designs is in s."""
        return False

    @property
    def no_code_reason(self) -> str | None:
        """Why it has no C or Verilog, if it has none."""
        return None

    @property
    def named_modulator(self) -> str | None:
        """The path of a modulator that it is to be designed for."""
        return None

    @property
    def package(self) -> str:
        """The one whose module `structure` designs it: by default, that of the keys."""
        return type(self).__module__.rpartition(".")[0]


def _is_an_identifier(name: str) -> str:
    if problem := name_problem(name):
        remedy = "shaper" if name_problem(f"my_{name}") else f"my_{name}"
        raise ValueError(f'is {name[:60]!r}, but {problem}. Try "{remedy}".')
    return name


Name = Annotated[str, AfterValidator(_is_an_identifier)]
