"""Whole FPGA projects round a core: boards, clocks, top levels and constraints."""

from pathlib import Path

BOARD_FILES = {path.stem: path for path in sorted(Path(__file__).parent.glob("boards/*.toml"))}
EMULATED_BOARDS = ("icebreaker", "ulx3s")
TOPS = ("audio", "hil")
