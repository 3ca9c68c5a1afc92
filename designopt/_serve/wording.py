"""The library's settings as the page's inputs, so that a message can name them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from designopt._messages import Setting


class Input(NamedTuple):
    step: str  # of the form
    words: str
    name: str | None = None  # of its element, if that is one alone


INPUTS: Mapping[str, Input] = {
    "checks": Input("entries", "the ticks beside the entries"),
    "columns": Input("entries", "its heading under “Correct the columns or the letters”"),
    "sheet": Input("entries", "“Sheet”", "sheet"),
    "encoding": Input("entries", "“Encoding”", "encoding"),
    "design": Input("design", "“Design”", "design"),
    "reps": Input("design", "“Replicates”", "reps"),
    "check_reps": Input("design", "“Plots of a check”", "check_reps"),
    "replicated": Input("design", "“Entries to replicate”", "replicated"),
    "block_size": Input("design", "“Plots in a block”", "block_size"),
    "sites": Input("design", "“Sites”", "sites"),
    "share_out": Input("design", "“Share the entries out”", "share_out"),
    "factors": Input("design", "“Further factors”", "factor"),
    "apart_by": Input("design", "“Keep apart”", "apart_by"),
    "spread_by": Input("design", "“Spread evenly”", "spread_by"),
    "robust": Input("design", "“Protect the plan”", "unsure"),
    "border": Input("design", "“Border”", "border"),
    "buffers": Input("design", "“Buffers between whole plots”", "buffers"),
    "buffer_rows": Input("design", "“Buffers after rows”"),
    "buffer_cols": Input("design", "“Buffers after columns”"),
    "spacing": Input("design", "“Plot size with its paths”", "row_spacing"),
    "first": Input("design", "“First number”", "first"),
    "by": Input("design", "“Count in hundreds by”", "by"),
    "rows": Input("field", "“Rows”"),
    "cols": Input("field", "“Columns”"),
    "spare": Input("field", "“Spare plots”"),
    "covariance": Input("model", "“Covariance”", "covariance"),
    **dict.fromkeys(("kinship", "pedigree", "markers"), Input("model", "“Relationships”")),
    "kinship_names": Input("model", "the ending .id"),
    "missing_as_unrelated": Input("model", "“Take missing entries as unrelated”"),
    "fixed_checks": Input("model", "“Keep checks fixed among random lines”", "fixed_checks"),
    "fixed_entries": Input("model", "“Take unreplicated lines as fixed”", "fixed_entries"),
    "plain_weight": Input("model", "“Weight of plain means”", "plain_weight"),
    "genetic_variance": Input("model", "“Genetic variance”", "genetic_variance"),
    "alpha": Input("model", "“Minimax alpha”", "alpha"),
    "beta": Input("model", "“Minimax beta”", "beta"),
    "plot_size": Input("model", "“Plot size without paths”", "row_plot_size"),
    "effort": Input("model", "“Effort”", "effort"),
    "transform": Input("harvest", "“Scale”"),
    "exclude": Input("harvest", "“Leave out plot”"),
}

# What breeders call each design.
DESIGN_NAMES = {
    "spatial": "Spatial (optimised replicates)",
    "rcbd": "Randomised blocks (RCBD)",
    "alpha": "Alpha lattice (incomplete blocks)",
    "row-column": "Row-column design",
    "p-rep": "Partially replicated (p-rep)",
    "augmented": "Augmented, with repeated checks",
    "latin-square": "Latin square",
    "crd": "Completely randomised (CRD)",
    "split-plot": "Split plot",
    "split-split-plot": "Split-split plot",
    "strip-plot": "Strip plot (criss-cross)",
}
ENCODINGS = {
    "utf-8": "Unicode (UTF-8)",
    "cp1252": "Western European (Windows)",
    "mac-roman": "Western European (older Mac)",
    "cp850": "Western European (DOS)",
    "cp1250": "Central European",
    "cp1257": "Baltic",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "cp1258": "Vietnamese",
    "gbk": "Chinese, simplified",
    "cp950": "Chinese, traditional",
    "cp932": "Japanese",
    "cp949": "Korean",
}
TRANSFORMS = {
    "log": "Logarithm, where the spread grows with the mean",
    "log1p": "Logarithm of 1 + the value, if there are zeros",
    "sqrt": "Square root, for counts",
    "logit": "Logit, for shares or per cent",
    "arcsine": "Arcsine, for shares that reach 0 or 100%",
}
_CHOICES = {"design": DESIGN_NAMES, "encoding": ENCODINGS, "transform": TRANSFORMS}


def as_input(setting: Setting) -> str | None:
    """Spell a setting by the label of its input. None if the page has no such input."""
    if setting.name not in INPUTS:
        return None
    words = INPUTS[setting.name].words
    if setting.name in _CHOICES and (choice := _CHOICES[setting.name].get(str(setting.value))):
        return f"{words} “{choice.partition(',')[0]}”"
    return f"{words} {setting.value}" if type(setting.value) in (str, int) else words


def capitalised(text: str) -> str:
    """A name of the user's, such as that of a file, stays as it is."""
    return text if re.match(r"\S*[.:'\d]", text) else text[:1].upper() + text[1:]
