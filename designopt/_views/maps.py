"""The field map, to scale: one picture, or as many A4 pages as legible names need."""

import io
import textwrap
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from rich.cells import cell_len

from designopt._parts.field import steps_of
from designopt._plan import Plot
from designopt._views.book import Book
from designopt._views.figures import picture_bytes, plain_text
from designopt._views.labels import Label, Labels
from designopt._views.style import FILLS, OUTLINES, WORDS, edges

# Lengths are in points.
_A4 = (595, 842)
_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 25, 62, 62
_SMALLEST_FONT, _PICTURE_FONT, _LARGEST_FONT = 6, 8, 24
_LETTER, _LINE = 0.68, 1.2  # of the font's size
_LONGEST_LINE = 16  # letters, after which a name wraps
_MOST_PIXELS = 60e6
_CORNERS = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_LINES: tuple[dict[str, Any], ...] = (
    {"linewidth": 2.2},
    {"linewidth": 1.3, "linestyle": (0, (3, 1.5))},
)


@dataclass(frozen=True)
class _Cell:
    """The size of a plot on paper, for each point of font size."""

    width: float
    height: float
    upright: bool  # or the text runs up the plot

    @classmethod
    def of(cls, book: Book) -> "_Cell":
        down, across = steps_of(book.trial.field)
        lines = [_text(plot).split("\n") for plot in book.plan]
        long = _LETTER * max(3, *(cell_len(line) for text in lines for line in text)) + 1
        short = _LINE * max(2, *map(len, lines)) + 0.9
        upright = across >= down
        scale = max(long / max(down, across), short / min(down, across))
        return cls(across * scale, down * scale, upright)


def as_png(book: Book) -> bytes:
    return _picture(book, ".png")


def as_svg(book: Book) -> bytes:
    return _picture(book, ".svg")


def _picture(book: Book, suffix: str) -> bytes:
    cell, (rows, cols) = _Cell.of(book), _extent(book)
    font = float(
        np.clip(
            500 / max(len(cols) * cell.width, len(rows) * cell.height), _PICTURE_FONT, _LARGEST_FONT
        )
    )
    width, height = len(cols) * cell.width * font, len(rows) * cell.height * font
    page = max(width + _LEFT + _RIGHT, 420), height + _TOP + _BOTTOM
    dpi = 72 * min(2, (_MOST_PIXELS / (page[0] * page[1])) ** 0.5, 60_000 / max(page))
    with plain_text(suffix):
        return picture_bytes(_page(book, page, rows, cols, cell, font, book.title), suffix, dpi)


def as_pdf(book: Book) -> bytes:
    cell, (rows, cols), buffer = _Cell.of(book), _extent(book), io.BytesIO()

    def font_to_fit(page: tuple[float, float], down: int, across: int) -> float:
        room = page[0] - _LEFT - _RIGHT, page[1] - _TOP - _BOTTOM
        return min(room[0] / (across * cell.width), room[1] / (down * cell.height), _LARGEST_FONT)

    def tiling(page: tuple[float, float]) -> tuple[int, int]:
        """The rows and the columns on each page, shared out evenly."""
        across = max(1, int((page[0] - _LEFT - _RIGHT) / (cell.width * _SMALLEST_FONT)))
        down = max(1, int((page[1] - _TOP - _BOTTOM) / (cell.height * _SMALLEST_FONT)))
        return ceil(len(rows) / ceil(len(rows) / down)), ceil(len(cols) / ceil(len(cols) / across))

    def cost(page: tuple[float, float]) -> tuple[int, float]:
        down, across = tiling(page)
        return ceil(len(rows) / down) * ceil(len(cols) / across), -font_to_fit(page, down, across)

    page = min(_A4, _A4[::-1], key=cost)
    down, across = tiling(page)
    parts = [
        (rows[r : r + down], cols[c : c + across])
        for r in range(0, len(rows), down)
        for c in range(0, len(cols), across)
    ]
    with plain_text(".pdf"), PdfPages(buffer, metadata={"Title": book.title}) as pdf:
        if parts[1:]:
            whole = _page(
                book,
                page,
                rows,
                cols,
                cell,
                font_to_fit(page, len(rows), len(cols)),
                f"{book.title}: where each page lies",
                names=False,
            )
            for number, (own_rows, own_cols) in enumerate(parts, start=2):
                _mark_part(whole.axes[0], own_rows, own_cols, number)
            pdf.savefig(whole)
        for number, (own_rows, own_cols) in enumerate(parts, start=2):
            where = f": page {number}, rows {own_rows[0]} to {own_rows[-1]}, "
            where += f"columns {own_cols[0]} to {own_cols[-1]}"
            title = book.title + (where if len(parts) > 1 else "")
            pdf.savefig(
                _page(book, page, own_rows, own_cols, cell, font_to_fit(page, down, across), title)
            )
    return buffer.getvalue()


def _extent(book: Book) -> tuple[range, range]:
    return range(1, max(p.row for p in book.plan) + 1), range(1, max(p.col for p in book.plan) + 1)


def _text(plot: Plot) -> str:
    if plot.role == "border":
        return ""
    name = "" if plot.role == "filler" else plot.label
    return "\n".join(
        [
            str(plot.number),
            *textwrap.wrap(
                name, _LONGEST_LINE, max_lines=4, placeholder="…", break_on_hyphens=False
            ),
        ]
    )


def _page(
    book: Book,
    page: tuple[float, float],
    rows: range,
    cols: range,
    cell: _Cell,
    font: float,
    title: str,
    names: bool = True,
) -> Figure:
    figure = Figure((page[0] / 72, page[1] / 72))
    width, height = len(cols) * cell.width * font, len(rows) * cell.height * font
    bottom = page[1] - _TOP - height
    axes = figure.add_axes((_LEFT / page[0], bottom / page[1], width / page[0], height / page[1]))
    plots = [plot for plot in book.plan if plot.row in rows and plot.col in cols]
    _draw_plots(axes, book, plots)
    if names:
        _write_names(axes, plots, cell, font)
        _name_replicates(axes, book, plots, font)
    _set_axes(axes, book, rows, cols, (width, height))
    figure.text(_LEFT / page[0], 1 - 24 / page[1], title, fontsize=12, fontweight="bold")
    place = (_LEFT - 4) / page[0], (bottom - 10) / page[1]
    figure.legend(
        handles=_key(book),
        loc="upper left",
        bbox_to_anchor=place,
        ncols=3 if page[0] < 590 else 6,
        frameon=False,
        fontsize=8,
    )
    return figure


def _draw_plots(axes: Axes, book: Book, plots: list[Plot]) -> None:
    for role, fill in FILLS.items():
        squares = [_CORNERS + np.array([p.col, p.row]) for p in plots if p.role == role]
        axes.add_collection(
            PolyCollection(
                squares,
                facecolors=fill,
                edgecolors="#999999",
                linewidths=0.4,
                hatch="//" if role == "filler" else None,
            )
        )
    shown, segments = {(plot.row, plot.col) for plot in plots}, (set[Any](), set[Any]())
    for row, col, (down, across), level in edges(book):
        if (row, col) in shown:
            x, y = col + across / 2, row + down / 2
            segments[level].add(
                ((x - abs(down) / 2, y - abs(across) / 2), (x + abs(down) / 2, y + abs(across) / 2))
            )
    for level in (1, 0):
        style: dict[str, Any] = {"capstyle": "butt" if level else "projecting", **_LINES[level]}
        axes.add_collection(
            LineCollection(sorted(segments[level]), colors=OUTLINES[level], clip_on=False, **style)
        )


def _write_names(axes: Axes, plots: list[Plot], cell: _Cell, font: float) -> None:
    """Numbers in grey italics above the names, which are often numbers too."""
    numbers, names, checks = list[Label](), list[Label](), list[Label]()
    for plot in (plot for plot in plots if plot.role != "border"):
        lines = _text(plot).split("\n")
        for k, text in enumerate(lines):
            drop = (k - (len(lines) - 1) / 2) * _LINE * font
            among = numbers if k == 0 else checks if plot.role == "control" else names
            among.append(Label(plot.col, plot.row, drop, text))
    for labels, style, colour in (
        (numbers, FontProperties(size=0.85 * font, style="italic"), "#555555"),
        (names, FontProperties(size=font), "black"),
        (checks, FontProperties(size=font, weight="bold"), "black"),
    ):
        axes.add_artist(Labels(labels, style, colour, cell.upright))


def _name_replicates(axes: Axes, book: Book, plots: list[Plot], font: float) -> None:
    """A tag on the outline, at the first corner of each replicate."""
    upwards = -1 if book.trial.numbering.row_one == "top" else 1
    for name in book.outlined[:1]:
        tagged = set()
        for plot in sorted(plots, key=lambda p: (-upwards * p.row, p.col)):
            if (label := plot.blocks.get(name)) and label not in tagged:
                tagged.add(label)
                box = {"boxstyle": "square,pad=0.12", "color": "black"}
                axes.text(
                    plot.col - 0.5,
                    plot.row + upwards / 2,
                    f" {name} {label} "[:24],
                    fontsize=max(5, font * 0.55),
                    color="white",
                    va="center",
                    bbox=box,
                )


def _set_axes(axes: Axes, book: Book, rows: range, cols: range, size: tuple[float, float]) -> None:
    limits = (rows[-1] + 0.5, rows[0] - 0.5)[:: 1 if book.trial.numbering.row_one == "top" else -1]
    axes.set(xlim=(cols[0] - 0.5, cols[-1] + 0.5), ylim=limits)
    axes.set_xticks(cols[:: ceil(18 * len(cols) / size[0])])
    axes.set_yticks(rows[:: ceil(11 * len(rows) / size[1])])
    axes.tick_params(length=0, labelsize=7, pad=7, labeltop=True, labelbottom=False)
    apart = (
        [f", {x:g} m apart" for x in book.trial.field.spacing]
        if book.trial.field.spacing
        else ["", ""]
    )
    axes.set_ylabel(f"row{apart[0]}", fontsize=8)
    axes.set_xlabel(f"column{apart[1]}", fontsize=8, loc="left")
    axes.xaxis.set_label_position("top")
    axes.spines[:].set_visible(False)


def _key(book: Book) -> list[Any]:
    roles = {plot.role for plot in book.plan}
    fills = [
        Patch(
            facecolor=FILLS[role],
            edgecolor="#777777",
            label=word,
            hatch="///" if role == "filler" else None,
        )
        for role, word in WORDS.items()
        if role in roles
    ]
    lines = [
        Line2D([], [], color=OUTLINES[k], label=f" {name}", **_LINES[k])
        for k, name in enumerate(book.outlined)
    ]
    return [*fills, *lines, Line2D([], [], linestyle="", label="plot numbers in italics")]


def _mark_part(axes: Axes, rows: range, cols: range, number: int) -> None:
    x, y = (cols[0] - 0.5, cols[-1] + 0.5), (rows[0] - 0.5, rows[-1] + 0.5)
    axes.plot(
        [x[0], x[1], x[1], x[0], x[0]],
        [y[0], y[0], y[1], y[1], y[0]],
        ":",
        color="#d55e00",
        clip_on=False,
    )
    box = {"facecolor": "white", "edgecolor": "#d55e00"}
    axes.text(
        sum(x) / 2, sum(y) / 2, f"page {number}", ha="center", va="center", bbox=box, fontsize=9
    )
