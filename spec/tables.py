"""What the specs of all kinds share.

A key's description completes "it must be ...", and its example completes "Try ...".
"""

import json
from typing import Annotated, Any, ClassVar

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


def kind_key(example: str) -> Any:
    return key('"modulator", "quantizer", "class-d" or "filter"', f'"{example}"')


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class DesignSpec(Table):
    """The top table of a kind. Each also has a `sample_rate` and a `weight`, or None for them."""

    rate_key: ClassVar[str] = "sample_rate"
    decided_by_a_weight: ClassVar[tuple[str, ...]] = ()

    @property
    def is_continuous(self) -> bool:
        """Whether what it designs is in s."""
        return False


def _is_an_identifier(name: str) -> str:
    if problem := name_problem(name):
        remedy = "shaper" if name_problem(f"my_{name}") else f"my_{name}"
        raise ValueError(f'is {name[:60]!r}, but {problem}. Try "{remedy}".')
    return name


Name = Annotated[str, AfterValidator(_is_an_identifier)]
