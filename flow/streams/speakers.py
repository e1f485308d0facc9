"""Which loudspeaker each channel of an audio file is for."""

import re

Speakers = tuple[str, ...]

# By the number of channels, as WAV and FLAC have them, and as Vorbis and Opus do.
_USUAL = ("C", "L R", "L R C", "L R Ls Rs", "L R C Ls Rs", "L R C LFE Ls Rs")
_OF_OGG = ("C", "L R", "L C R", "L R Ls Rs", "L C R Ls Rs", "L C R Ls Rs LFE")
# The bits of a WAV's channel mask. Surround channels may be marked as at the back or the side.
_MASK_BITS = ("L", "R", "C", "LFE", "Ls", "Rs", "Lc", "Rc", "Cs", "Ls", "Rs")


def usual_speakers(channels: int, is_ogg: bool = False) -> Speakers:
    """Empty past 5.1."""
    layouts = _OF_OGG if is_ogg else _USUAL
    return tuple(layouts[channels - 1].split()) if channels <= len(layouts) else ()


def speakers_of(channels: int, file_format: str, log: str) -> Speakers:
    """`log` is libsndfile's, which alone shows the mask."""
    found = re.search(r"Channel Mask *: (0x\w+)", log)
    mask = int(found[1], 16) if found and channels > 2 else 0
    marked = tuple(name for bit, name in enumerate(_MASK_BITS) if mask >> bit & 1)
    return marked if len(marked) == channels else usual_speakers(channels, file_format == "OGG")
