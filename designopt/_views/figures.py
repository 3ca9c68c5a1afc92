"""What all pictures share."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from designopt._messages import doubt
from designopt._views.lettering import fonts_for


@contextmanager
def plain_text(suffix: str, texts: Iterable[str] = ()) -> Iterator[None]:
    """Build and save figures within this, so that a name with $ in it is not set as maths.

    Fonts are found for the letters of the `texts`.
    """
    settings = {
        "text.parse_math": False,
        "text.usetex": False,
        "svg.fonttype": "none",
        "pdf.fonttype": 42,
        "font.family": fonts_for(texts),
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:  # type: ignore[arg-type]
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    if suffix != ".svg" and any("Glyph" in str(warning.message) for warning in caught):
        note = "no installed font has all the letters of these names, so the picture shows boxes"
        doubt(note, "write the map as .svg, .html or .xlsx, or install such a font")


def picture_bytes(figure: Figure, suffix: str, dpi: float = 150) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lstrip("."), dpi=dpi)
    return buffer.getvalue()


def pdf_bytes(pages: Iterable[Figure], title: str, texts: Iterable[str]) -> bytes:
    """The `pages` must be drawn only as they are asked for, which is within `plain_text`."""
    from matplotlib.backends.backend_pdf import PdfPages

    buffer = io.BytesIO()
    with plain_text(".pdf", texts), PdfPages(buffer, metadata={"Title": title}) as pdf:
        for page in pages:
            pdf.savefig(page)
    return buffer.getvalue()


@dataclass(frozen=True)
class Label:
    """One line of text, centred on a point of the data and then lowered by `drop` points."""

    x: float
    y: float
    drop: float
    text: str
    shift: float = 0  # points to the right


class Labels(Artist):
    """Black labels in one font, upright or running upwards.

    A picture has thousands, and a `Text` for each would take three times as long.
    """

    zorder = 3

    def __init__(self, labels: Sequence[Label], size: float, bold: bool, upright: bool = True):
        super().__init__()
        self._labels, self._upright = labels, upright
        self._font = FontProperties(size=size, weight="bold" if bold else "normal")

    def draw(self, renderer: Any) -> None:
        @cache
        def width(letter: str) -> float:
            with_it, without = (
                renderer.get_text_width_height_descent(f"|{letter * k}|", self._font, False)[0]
                for k in (1, 0)
            )
            return float(with_it - without)

        context, point = renderer.new_gc(), renderer.points_to_pixels(1)
        context.set_foreground("black")
        for label in self._labels:
            x, y = self.get_transform().transform((label.x, label.y))
            # In other scripts a letter's shape, and so its width, depends on its neighbours.
            back = sum(map(width, label.text if label.text.isascii() else [label.text])) / 2
            back -= point * label.shift
            down = point * (label.drop + 0.35 * self._font.get_size_in_points())  # to the baseline
            x, y = (x - back, y - down) if self._upright else (x + down, y - back)
            y = renderer.get_canvas_width_height()[1] - y if renderer.flipy() else y
            renderer.draw_text(context, x, y, label.text, self._font, 0 if self._upright else 90)
        context.restore()
