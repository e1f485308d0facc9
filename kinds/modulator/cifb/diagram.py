"""Places the parts of the CIFB's block diagram. The template draws them."""

from dataclasses import dataclass, field

from .records import FixedCifb

_PITCH, _LEFT = 132, 84
_INPUT_Y, _MAIN_Y, _OUTPUT_Y = 24, 150, 236
_RADIUS, _BOX, _BOX_HEIGHT = 11, 62, 38


@dataclass
class Diagram:
    width: int
    height: int = _OUTPUT_Y + 22
    arrows: list[str] = field(default_factory=list)  # each the points of a polyline
    lines: list[str] = field(default_factory=list)
    adders: list[tuple[int, int, int]] = field(default_factory=list)  # centre and radius
    boxes: list[tuple[int, int, int, int]] = field(default_factory=list)
    labels: list[tuple[int, int, str, str]] = field(default_factory=list)  # with their anchor

    def arrow(self, *points: tuple[int, int]) -> None:
        self.arrows.append(" ".join(f"{x},{y}" for x, y in points))

    def box(self, left: int, name: str, caption: str) -> None:
        self.boxes.append((left, _MAIN_Y - _BOX_HEIGHT // 2, _BOX, _BOX_HEIGHT))
        self.labels.append((left + _BOX // 2, _MAIN_Y - 3, name, "middle"))
        self.labels.append((left + _BOX // 2, _MAIN_Y + 12, caption, "middle"))

    def adder_and_box(self, x: int, name: str, caption: str) -> None:
        self.adders.append((x, _MAIN_Y, _RADIUS))
        self.arrow((x + _RADIUS, _MAIN_Y), (x + 30, _MAIN_Y))
        self.box(x + 30, name, caption)

    def from_input(self, x: int, label: str) -> None:
        self.arrow((x, _INPUT_Y), (x, _MAIN_Y - _RADIUS))
        self.labels.append((x + 5, _INPUT_Y + 22, label, "start"))

    def local_feedback(self, tap: int, x: int, y: int, label: str) -> None:
        """From the wire at `tap`, back along height `y`, into the adder at `x`."""
        self.arrow(
            (tap, _MAIN_Y), (tap, y), (x + 18, y), (x + 18, _MAIN_Y - 24), (x + 7, _MAIN_Y - 9)
        )
        self.labels.append((x + 60, y - 5, label, "middle"))


def block_diagram(fixed: FixedCifb, levels: int, is_mirrored: bool) -> Diagram:
    count, flat = len(fixed.integrators), not fixed.stf.poles
    end = _LEFT + count * _PITCH
    diagram = Diagram(width=end + 190)
    for index, stage in enumerate(fixed.integrators):
        x, number = _LEFT + index * _PITCH, index + 1
        tap = x + 30 + _BOX + 12
        diagram.adder_and_box(x, "-1/(z+1)" if is_mirrored else "1/(z-1)", f"{stage.bits} bits")
        diagram.arrow((x + 30 + _BOX, _MAIN_Y), (x + _PITCH - _RADIUS, _MAIN_Y))
        diagram.arrow((x, _OUTPUT_Y), (x, _MAIN_Y + _RADIUS))
        diagram.labels.append((x + 5, _OUTPUT_Y - 14, f"-a{number}", "start"))
        if stage.feed_in:
            diagram.from_input(x, f"a{number}" if flat else f"b{number}")
        if stage.damping:
            diagram.local_feedback(tap, x, _MAIN_Y - 38, f"-d{number}")
        if stage.resonance:
            diagram.local_feedback(tap + _PITCH, x, _MAIN_Y - 68, f"-g{number}")

    diagram.adder_and_box(end, "quantise", f"{levels} levels" if levels < 1000 else str(levels))
    if flat:
        diagram.from_input(end, "1")
    if fixed.dither_span:
        diagram.arrow((end, _MAIN_Y + 44), (end, _MAIN_Y + _RADIUS))
        diagram.labels.append((end, _MAIN_Y + 58, "dither", "middle"))
    turn = end + 30 + _BOX + 18
    diagram.arrow((end + 30 + _BOX, _MAIN_Y), (turn + 24, _MAIN_Y))
    diagram.lines.append(f"44,{_INPUT_Y} {end if flat else _LEFT},{_INPUT_Y}")
    diagram.lines.append(f"{turn},{_MAIN_Y} {turn},{_OUTPUT_Y} {_LEFT},{_OUTPUT_Y}")
    diagram.labels += [
        (38, _INPUT_Y + 4, "input", "end"),
        (turn + 28, _MAIN_Y + 4, "output", "start"),
    ]
    return diagram
