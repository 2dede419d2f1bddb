"""What every figure shares: its style, its panels and legend, and users' text kept as text."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from .series import Series

COLOURS = {
    "none": "#555555",
    "random": "#56b4e9",
    "tracing": "#e69f00",
    "mf": "#009e73",
    "bp": "#d55e00",
    "fn": "#cc79a7",
    "exposure": "#332288",
}
"""From Okabe and Ito's palette, which is safe for colour-blind readers."""
MOST_PANELS, MOST_LINES = 36, 40
GUIDE: dict[str, Any] = {"color": "#666666", "linewidth": 1.0, "linestyle": ":", "zorder": 1}
_OTHER_COLOURS = ("#0072b2", "#000000", "#882255", "#999933")
_DASHES = ("-", "--", ":", "-.")
_CHARACTERS_PER_INCH = 11
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "riskmesh",
}


class Pen(NamedTuple):
    color: str
    linestyle: Any


class Sheet(Figure):
    """A figure that draws missing glyphs without warnings, and shows in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with _quiet():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


@contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


@contextmanager
def styled() -> Iterator[None]:
    """Text made inside is never read as mathtext or TeX, whenever it is drawn."""
    with matplotlib.rc_context(_STYLE), _quiet():
        yield


def plain(text: str, width: int, lines: int = 2) -> str:
    """Wrapped, cut to so many lines, and free of the characters that XML forbids."""
    shown = "".join(c if c.isprintable() else " " if c.isspace() else repr(c)[1:-1] for c in text)
    wrapped = textwrap.wrap(shown, width)
    if len(wrapped) > lines:
        wrapped[lines - 1 :] = [f"{wrapped[lines - 1][: width - 1]}…"]
    return "\n".join(wrapped)


def new_sheet(width: float, height: float, title: str, subtitle: str) -> Sheet:
    """`height` is in inches, and leaves out the title."""
    characters = int(width * (_CHARACTERS_PER_INCH - 1))
    heading = "\n".join(filter(None, (plain(title, characters), plain(subtitle, characters))))
    sheet = Sheet((width, height + 0.2 * len(heading.splitlines())), layout="constrained")
    FigureCanvasAgg(sheet)
    sheet.suptitle(heading, fontsize=11)
    return sheet


def pens(series: list[Series]) -> dict[str, Pen]:
    """For each line. Strategies keep their colours; settings of one strategy run from dark to light."""
    strategies = {one.line: one.strategy for one in series}
    if len(strategies) > 1 and len(set(strategies.values())) == 1:
        shades, last = matplotlib.colormaps["viridis"], len(strategies) - 1
        return {
            line: Pen(to_hex(shades(0.85 * index / last)), _DASHES[index % 4 if last > 4 else 0])
            for index, line in enumerate(strategies)
        }
    others = [name for name in dict.fromkeys(strategies.values()) if name not in COLOURS]
    colours = COLOURS | {name: _OTHER_COLOURS[index % 4] for index, name in enumerate(others)}
    chosen: dict[str, Pen] = {}
    for line, strategy in strategies.items():
        alike = sum(pen.color == colours[strategy] for pen in chosen.values())
        chosen[line] = Pen(colours[strategy], _DASHES[alike % 4])
    return chosen


def panels(
    series: list[Series], title: str, subtitle: str, across: str, up: str, _share_x: bool = True
) -> tuple[Sheet, list[tuple[Axes, Series, Pen]]]:
    """A labelled grid with shared axes and one legend, and where and how to draw each series that fits."""
    names = list(dict.fromkeys(one.panel for one in series))[:MOST_PANELS]
    lines = list(dict.fromkeys(one.line for one in series))[:MOST_LINES]
    shown = [one for one in series if one.panel in names and one.line in lines]
    if len(shown) < len(series):
        subtitle += f"; {len(shown)} of {len(series):,} settings shown"
    rows, columns = _shape(names)
    width, height = (6.0, 3.6) if len(names) == 1 else (max(3.1 * columns + 0.6, 6.0), 2.4 * rows + 0.4)
    labels = [plain(line, 56) for line in lines]
    widest = max((len(part) for label in labels for part in label.splitlines()), default=0)
    fit_one_row = sum(len(label) + 7 for label in labels) <= width * 13
    legend_columns = max(len(lines) if fit_one_row else int(width * 13 / (widest + 7)), 1)
    legend_lines = math.ceil(len(lines) / legend_columns) * (1 + any("\n" in label for label in labels))
    sheet = new_sheet(width, height + 0.22 * legend_lines, title, subtitle)

    grid: dict[tuple[str, ...], Axes] = {}
    for index, name in enumerate(names or [()]):
        first = next(iter(grid.values()), None)
        axes = grid[name] = sheet.add_subplot(
            rows, columns, index + 1, sharex=first if _share_x else None, sharey=first
        )
        axes.set_title("\n".join(plain(part, 34) for part in name))
        axes.grid(True)
        lowest, leftmost = index + columns >= len(names), index % columns == 0
        axes.tick_params(labelbottom=lowest, labelleft=leftmost)
        axes.set(xlabel=across if lowest else "", ylabel=up if leftmost else "")

    chosen = pens(shown)
    if lines:
        handles = [Line2D([], [], linewidth=2, **chosen[line]._asdict()) for line in lines]
        legend = sheet.legend(
            handles, ["-"] * len(lines), loc="outside lower center", ncols=legend_columns, columnspacing=1.2
        )
        # Set afterwards, since a legend may drop labels that start with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
    return sheet, [(grid[one.panel], one, chosen[one.line]) for one in shown]


def _shape(names: list[tuple[str, ...]]) -> tuple[int, int]:
    """With several keys, the last runs along a row if it fits; else the grid is about square."""
    count = max(len(names), 1)
    columns = len({name[-1] for name in names}) if names and len(names[0]) > 1 else 0
    if not 1 < columns <= 5 or count > 6 * columns:
        columns = count if count <= 3 else math.ceil(math.sqrt(count))
    return math.ceil(count / columns), columns


def plain_ticks(axis: Axis) -> None:
    """Numbers such as 10,000 and 0.001, on a log axis too."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6f}".rstrip("0").rstrip(".")))
    axis.set_minor_locator(NullLocator())


def rendered(figure: Figure, kind: str) -> bytes:
    """As `png` or `svg`; the same bytes for the same figure."""
    file = io.BytesIO()
    with styled():
        figure.savefig(file, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()


def png_and_svg(figure: Figure) -> dict[str, bytes]:
    """Laying out takes longer than drawing, so it is done once and then fixed."""
    if engine := figure.get_layout_engine():
        with styled():
            engine.execute(figure)
        figure.set_layout_engine(None)
    return {kind: rendered(figure, kind) for kind in ("png", "svg")}
