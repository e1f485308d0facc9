"""The table that makes a modulator look ahead."""

from typing import Any

from ....spec.tables import Table, key

MAX_PATHS = 32


class LookAhead(Table):
    paths: int = key(
        f"a whole number from 2 to {MAX_PATHS}. For one path, leave look_ahead out",
        "8",
        ge=2,
        le=MAX_PATHS,
    )


def with_look_ahead_defaults(spec: dict[str, Any]) -> dict[str, Any]:
    """The search alone gains nothing: it takes an NTF that is designed for it."""
    is_designed = spec.get("look_ahead") is not None and spec.get("ntf") is None
    return {"objective": "sqnr", **spec} if is_designed else spec
