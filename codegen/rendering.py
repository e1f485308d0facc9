"""What the C and the Verilog emitters share: templates, headers and signal comments."""

import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..datapath.graph import Graph
from ..datapath.multirate import Chain
from ..datapath.node import Node, Op
from ..spec.cpus import Cpu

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
    includes: tuple[str, ...] = ()  # further generated headers, which `declarations` need
    declarations: str = ""  # C for the header, of what other generated files define
    cpu: Cpu | None = None  # the processor that its C is tuned for
    chain: Chain | None = None  # if it lowers the rate: what its C runs, and its graph equals

    @property
    def equations(self) -> list[str]:
        """Lines for a header, with each coefficient's value and its CSD form."""
        lines = []
        for title in self.graph.equations:
            lines += ["", *(f"    {line}" for line in _group_comment(self.graph, title))]
        return ["The difference equations. x' is x at the next sample.", *lines] if lines else []

    @property
    def header(self) -> list[str]:
        return [*self.summary, *(["", *self.equations] if self.equations else [])]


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
    """For example "s12, LSB 2^-7": a signed word of 12 bits that stands for word / 128."""
    if node.origin.op in (Op.OUTSIDE, Op.BEYOND, Op.ANY):
        return "flag"
    kind = f"{'s' if node.signed else 'u'}{node.width}"
    return f"{kind}, LSB 2^{-node.fraction}" if node.fraction else kind


def signal_comment(node: Node) -> str:
    shared = "shares that signal's logic" if node.op is Op.ALIAS else ""
    return "; ".join(filter(None, [word_format(node), node.note, shared]))


def _group_comment(graph: Graph, title: str) -> list[str]:
    lines, width = textwrap.wrap(title, LINE_LENGTH - 12), LINE_LENGTH - 12
    for equation in graph.equations.get(title, ()):
        lines += textwrap.wrap(
            equation, width, initial_indent="  ", subsequent_indent="      ", break_on_hyphens=False
        )
    return lines


def grouped(graph: Graph, nodes: Iterable[Node]) -> list[tuple[list[str], list[Node]]]:
    """Each group of these nodes, with the lines of the comment above it."""
    groups = groupby(nodes, lambda node: node.group)
    return [(_group_comment(graph, title), list(group)) for title, group in groups]


def commented_statement(
    start: str, pieces: list[str], comment: str, indent: str = "    "
) -> list[str]:
    """Lines for `start pieces;`, broken between pieces, with the comment beside or above it."""
    whole = f"{indent}{start} {' '.join(pieces)};"
    if len(whole) + 2 + len(comment) <= LINE_LENGTH:
        return [f"{whole}  {comment}"]
    later = indent + (" * " if comment.startswith("/*") else "// ")
    above = textwrap.wrap(
        comment.replace(" */", "\0*/"),
        LINE_LENGTH,
        initial_indent=indent,
        subsequent_indent=later,
        break_on_hyphens=False,
    )
    above = [line.replace("\0", " ") for line in above]
    if len(whole) <= LINE_LENGTH:
        return [*above, whole]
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
    return [*above, indent + start, *(line.replace("\0", " ") for line in rest)]
