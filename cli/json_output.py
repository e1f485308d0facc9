"""What --json prints."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import click

WANTS_JSON = "noiseshaper.json"


def wants_json() -> bool:
    return bool(click.get_current_context().meta.get(WANTS_JSON))


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: Any, status: int) -> None:
    click.echo(json.dumps({"ok": not status, **_plain(result)}, default=str))
