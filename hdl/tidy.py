"""Makes the converter's Verilog fit to read, without changing what it computes.

The rules rely on how `expressions` writes: flat expressions whose operands all have one width.
"""

import re
from collections.abc import Mapping


def _signed_literal(match: re.Match[str]) -> str:
    width, value = int(match[1]), int(match[2], 2)
    if value >> (width - 1):
        return f"-{width}'sd{(1 << width) - value}"
    return f"{width}'sd{value}"


def _unsigned_literal(match: re.Match[str]) -> str:
    width, digits = int(match[1]), match[2]
    uniform = len(set(digits)) == 1
    return f"{width}'b{digits}" if width <= 8 and uniform else f"{width}'d{int(digits, 2)}"


def _replication(match: re.Match[str]) -> str:
    return f"{{{match[0].count(match[1] + ',')}{{{match[1]}}}}}, "


_RULES = (
    (r"\$signed\(\{(\d+)'b([01]+)\}\)", _signed_literal),
    (r"\{(\d+)'b([01]+)\}", _unsigned_literal),
    (r"(\d+)'b0+(?=[,}])", r"\1'b0"),
    # At one width, two's-complement sums and selections are the same with or without a sign.
    (r"\$signed|[()]", ""),
    (r"(?<![\w'])([a-z]\w*(?:\[\d+\])?), (?:\1, )+", _replication),
    (r"(?<!\d)\{(\w+(?:\[[\d:]+\])?)\}", r"\1"),
    (r"- -", "+ "),
    (r"\+ -", "- "),
    (r"^--", ""),
)


def tidy_expression(text: str, widths: Mapping[str, int]) -> str:
    def plain_slice(match: re.Match[str]) -> str:
        name, top, lowest = match[1], int(match[2]), int(match[3])
        return name if top - lowest == widths.get(name) else f"{name}[{top - 1}:{lowest}]"

    is_a_signed_product = " * " in text and "$signed" in text
    text = re.sub(r"(\w+)\[(\d+)-1:(\d+)\]", plain_slice, text)
    for pattern, replacement in _RULES:
        text = re.sub(pattern, replacement, text)
    if is_a_signed_product:  # only then does synthesis see how narrow the factors are
        return " * ".join(f"$signed({factor})" for factor in text.split(" * "))
    return text


def split_at_operators(expression: str) -> list[str]:
    """The pieces between which a long line may break."""
    if expression.endswith("} != 0"):
        return re.split(r"(?<=,) ", expression)
    return re.split(r" (?=(?:[-+*?:]|\|\||&&) )", expression)
