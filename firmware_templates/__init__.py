"""Templates of the programs that are built round a generated C core, a folder for each target."""

from pathlib import Path

HOST_TEMPLATES = Path(__file__).parent / "host"
