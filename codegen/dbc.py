"""A DBC file, which tells CAN tools how to decode the link's bare frames."""

from pathlib import Path
from typing import Any

from ..firmware_templates.link import MAX_CAN_BYTES, LinkFormat
from .rendering import render

_CLASSIC_BYTES = 8
_FD_BYTES = (12, 16, 20, 24, 32, 48, MAX_CAN_BYTES)  # the longer lengths that CAN FD has
_IDENTIFIER = 0x100
_LONGEST_NAME = 32


def _signals(link: LinkFormat) -> list[dict[str, Any]]:
    signals = []
    channels = [*zip(link.levels, link.steps, link.code_bits, link.code_offsets, strict=True)]
    for sample in range(link.samples):
        age = link.samples - 1 - sample
        for channel, (levels, step, bits, offset) in enumerate(channels, 1):
            name = f"value_{channel}" if link.channels > 1 else "value"
            signals.append(
                {
                    "name": f"{name}_age_{age}" if age else name,
                    "start": sample * link.sample_bits + offset,
                    "bits": bits,
                    "step": repr(float(step)),
                    "top": repr(float(step) * (levels - 1) / 2),
                }
            )
    return signals


def dbc_text(name: str, link: LinkFormat) -> str:
    """For a bare frame of up to MAX_CAN_BYTES."""
    size = link.frame_bytes
    is_fd = size > _CLASSIC_BYTES
    return render(
        Path(__file__).parent / "templates" / "link.dbc.j2",
        message=name[:_LONGEST_NAME],
        identifier=_IDENTIFIER,
        length=next(x for x in _FD_BYTES if x >= size) if is_fd else size,
        is_fd=is_fd,
        link=link,
        signals=_signals(link),
        top_tag=2**link.tag_bits - 1,
        milliseconds=round(1000 * link.codes_per_frame * (link.sample_time or 0)),
    )


def dbc_files(name: str, link: LinkFormat | None) -> dict[str, str]:
    """Nothing, unless the frames are bare and fit CAN."""
    fits = link and link.is_bare and link.frame_bytes <= MAX_CAN_BYTES
    return {f"{name}.dbc": dbc_text(name, link)} if link and fits else {}
