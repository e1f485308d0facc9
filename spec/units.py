"""Quantities that are typed with a unit, such as "6.144 MHz"."""

import re

_PREFIXES = {"p": -12, "n": -9, "u": -6, "\u00b5": -6, "\u03bc": -6, "m": -3, "": 0, "k": 3, "K": 3}
_LARGE_PREFIXES = {"M": 6, "G": 9}
# Each unit's spellings, in lower case, and an example.
_UNITS = {
    "Hz": ("hz", "6.144 MHz"),
    "rad/s": ("rad/s", "10 rad/s"),
    "s": ("s|sec", "40 ns"),
    "V": ("v", "24 V"),
    "H": ("h", "22 uH"),
    "F": ("f", "680 nF"),
    "ohm": ("ohms?|\u03c9", "4 ohm"),
    "dB": ("db", "-60 dB"),
    "degrees": ("deg|degrees|\u00b0", "45 deg"),
}
_NUMBER = r"(?P<digits>[-+]?(?:\d[\d_]*\.?\d*|\.\d+))(?:[eE](?P<power>[-+]?\d{1,3}))?"


def quantity(text: str, unit: str) -> float:
    """The same float as the plain number. Raises ValueError with the cause and the remedy."""
    spellings, example = _UNITS[unit]
    # "1 MS" is more likely a millisecond than a megasecond, so it is refused.
    prefixes = _PREFIXES | (_LARGE_PREFIXES if unit in ("Hz", "rad/s", "ohm") else {})
    prefixes = {"": 0} if unit in ("dB", "degrees") else prefixes
    pattern = rf"{_NUMBER}\s*(?P<prefix>{'|'.join(prefixes)})(?P<unit>(?i:{spellings}))"
    if "," in text:
        raise ValueError(f'a comma could stand for decimals or for thousands. Try "{example}"')
    if not (found := re.fullmatch(pattern, text.strip().replace("\u2212", "-"))):
        raise ValueError(f'it must be a number, or text with a unit of {unit}. Try "{example}"')
    if unit == "Hz" and found["prefix"] == "m" and found["unit"] != "Hz":
        raise ValueError('that could be milli or mega. Write "mHz" or "MHz"')
    power = int(found["power"] or 0) + prefixes[found["prefix"]]
    return float(f"{found['digits'].replace('_', '')}e{power}")
