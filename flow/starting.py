"""A first spec of each kind."""

import re
from pathlib import Path

from ..kinds.registry import starters
from ..spec.errors import InputError
from ..spec.names import name_problem
from ..spec.spelling import folded
from .folder import replacing


def new(kind: str, output: str | Path | None = None) -> Path:
    """Writes a commented spec that builds. It is named after `output`, if that is an identifier."""
    if (plain := folded(kind)) not in (texts := starters()):
        raise InputError(f"there is no kind {kind!r}. Choose {', '.join(texts)}.")
    text = texts[plain]
    path = Path(output or f"{plain}.toml")
    if output and not name_problem(path.stem):
        line = f'name = "{path.stem}"'
        text = re.sub(r'(?m)^name = "\w+" +', lambda old: f"{line:<{len(old[0]) - 1}} ", text)
    with replacing(path) as scratch:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path}: exists already, and is left alone. Choose another with -o.")
        scratch.write_text(text)
    return path
