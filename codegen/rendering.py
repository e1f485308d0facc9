"""What the C and the Verilog emitters share: templates, headers and signal comments."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..datapath.graph import Graph, Node, Op

LINE_LENGTH = 100


@dataclass(frozen=True)
class Core:
    """A graph, with the words that go above its code. None of them is a user's free text."""

    name: str
    graph: Graph
    summary: tuple[str, ...]  # lines: the spec and the figures
    input_meaning: str
    output_meaning: str
    units: str  # a sentence on what the signals' values stand for


@cache
def _environment(folder: Path) -> Environment:
    environment = Environment(
        loader=FileSystemLoader(folder),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        autoescape=lambda name: name is not None and ".html" in name,
    )
    environment.filters["bits"] = lambda width: f"[{width - 1}:0]"
    environment.filters["megahertz"] = lambda frequency: f"{frequency / 1e6:.9g}"
    return environment


def render_within(folder: Path, template: str, context: Mapping[str, Any]) -> str:
    """The template may include any other below `folder`."""
    return _environment(folder).get_template(template).render(context)


def render(template: Path, **context: Any) -> str:
    return render_within(template.parent, template.name, context)


def word_format(node: Node) -> str:
    """For example "s12, lsb 2^-7": a signed word of 12 bits that stands for word / 128."""
    if node.op in (Op.OUTSIDE, Op.BEYOND, Op.ANY):
        return "flag"
    kind = f"{'s' if node.signed else 'u'}{node.width}"
    return f"{kind}, lsb 2^{-node.fraction}" if node.fraction else kind


def signal_comment(node: Node) -> str:
    return word_format(node) + (f"; {node.note}" if node.note else "")


def grouped_logic(graph: Graph) -> list[tuple[str, list[Node]]]:
    logic = (node for node in graph.logic if not node.is_inline)
    return [(title, list(nodes)) for title, nodes in groupby(logic, lambda node: node.group)]


def commented_statement(
    start: str, pieces: list[str], comment: str, indent: str = "    "
) -> list[str]:
    """Lines for `start pieces;`, broken between pieces, with the comment beside or above it."""
    whole = f"{indent}{start} {' '.join(pieces)};"
    if len(whole) + 2 + len(comment) <= LINE_LENGTH:
        return [f"{whole}  {comment}"]
    if len(whole) <= LINE_LENGTH:
        return [indent + comment, whole]
    glued = " ".join(piece.replace(" ", "\0") for piece in pieces) + ";"
    inner = indent + "    "
    rest = textwrap.wrap(
        glued,
        LINE_LENGTH,
        initial_indent=inner,
        subsequent_indent=inner,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [indent + comment, indent + start, *(line.replace("\0", " ") for line in rest)]
