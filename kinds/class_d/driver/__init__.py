"""The driver round the modulator: its loop, its gate logic, their proof, and the bridge."""

from pathlib import Path

TEMPLATES = Path(__file__).parent / "templates"
