"""What all pictures share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from designopt._errors import InputWarning


@contextmanager
def plain_text(suffix: str) -> Iterator[None]:
    """Build and save figures within this, so that a name with $ in it is not set as maths."""
    settings = {
        "text.parse_math": False,
        "text.usetex": False,
        "svg.fonttype": "none",
        "pdf.fonttype": 42,
        "font.family": _fonts(),
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:  # type: ignore[arg-type]
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    if suffix != ".svg" and any("Glyph" in str(warning.message) for warning in caught):
        note = "no font here has all the letters of these names, so the picture shows boxes"
        warnings.warn(f"{note}; the svg, html and xlsx maps show them", InputWarning, stacklevel=3)


def _fonts() -> list[str]:
    """Matplotlib's own, and after it any that are installed for the scripts that it lacks."""
    wider = (
        "Noto Sans CJK SC",
        "Noto Sans CJK JP",
        "Microsoft YaHei",
        "Yu Gothic",
        "Arial Unicode MS",
    )
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in wider if name in installed)]


def picture_bytes(figure: Figure, suffix: str, dpi: float = 150) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lstrip("."), dpi=dpi)
    return buffer.getvalue()
