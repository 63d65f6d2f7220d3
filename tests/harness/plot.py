"""Small line charts, side by side in one SVG."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

COLOURS = ["#4477aa", "#228833", "#aa3377", "#b8860b", "#cc5533", "#556677"]
WIDTH, HEIGHT, LEFT, TOP = 250, 150, 50, 56


class Panel(NamedTuple):
    title: str
    ticks: Sequence[tuple[float, str]]  # along the x axis; the first and last are its ends
    lines: dict[str, list[tuple[float, float]]]


def _draw(panel: Panel, top: float) -> list[str]:
    low, high = panel.ticks[0][0], panel.ticks[-1][0]

    def x_of(value: float) -> float:
        return (value - low) / ((high - low) or 1) * WIDTH

    parts = [f"<text y='-10' font-weight='bold'>{escape(panel.title)}</text>"]
    for share in (0, 0.5, 1):
        parts.append(f"<path d='M0 {HEIGHT * (1 - share)}h{WIDTH}' stroke='#ddd'/>"
                     f"<text x='-8' y='{HEIGHT * (1 - share) + 4}' text-anchor='end'>{top * share:g}</text>")
    parts += [f"<text x='{x_of(x):.0f}' y='{HEIGHT + 16}' text-anchor='middle'>{escape(label)}</text>"
              for x, label in panel.ticks]
    for index, points in enumerate(panel.lines.values()):
        path = " ".join(f"{x_of(x):.1f},{HEIGHT * (1 - y / top):.1f}" for x, y in points)
        parts.append(f"<polyline points='{path}' fill='none' stroke='{COLOURS[index % len(COLOURS)]}' "
                     f"stroke-width='{1.6 if index else 4}'/>")
    return parts


def write_plot(path: Path, title: str, panels: Sequence[Panel], columns: int, top: float) -> None:
    across, down = WIDTH + LEFT + 16, HEIGHT + 56
    rows = -(-len(panels) // columns)
    parts = [f"<svg xmlns='http://www.w3.org/2000/svg' width='{columns * across + 16}' height='{rows * down + TOP}' "
             "font-family='sans-serif' font-size='12'><rect width='100%' height='100%' fill='white'/>",
             f"<text x='{LEFT}' y='18' font-size='14' font-weight='bold'>{escape(title)}</text>"]
    parts += [f"<text x='{LEFT + 96 * index}' y='38' font-weight='bold' fill='{COLOURS[index % len(COLOURS)]}'>"
              f"{escape(name)}</text>" for index, name in enumerate(panels[0].lines)]
    for index, panel in enumerate(panels):
        parts.append(f"<g transform='translate({LEFT + index % columns * across} {TOP + 16 + index // columns * down})'>")
        parts += [*_draw(panel, top), "</g>"]
    path.write_text("\n".join(parts) + "\n</svg>\n")
