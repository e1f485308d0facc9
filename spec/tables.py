"""What the specs of all kinds share.

A key's description completes "it must be ...", and its example completes "Try ...".
"""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from .names import name_problem

MAX_LEVELS = 65536


def key(description: str, example: str, **rules: Any) -> Any:
    return Field(description=description, examples=[example], **rules)


def kind_key(example: str) -> Any:
    return key('"modulator", "quantizer", "class-d" or "filter"', f'"{example}"')


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def _is_an_identifier(name: str) -> str:
    if problem := name_problem(name):
        remedy = "shaper" if name_problem(f"my_{name}") else f"my_{name}"
        raise ValueError(f'is {name[:60]!r}, but {problem}. Try "{remedy}".')
    return name


Name = Annotated[str, AfterValidator(_is_an_identifier)]
