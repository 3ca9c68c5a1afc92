"""Named designs. Each function only builds a `Trial`; `generate` then finds its plan.

All take a `Field`, one or more groups of `Treatments`, and optionally a `Model`. Where a design
has `replicates`, they are "stacked", "side-by-side", or rectangles of (rows, cols); left out,
the first of these that fits the field is taken. A field map's column `rep` overrides them.
"""

from designopt.designs._blocked import alpha, crd, latin_square, rcbd, row_column
from designopt.designs._shapes import FieldShape, field_shapes
from designopt.designs._spatial import augmented, p_rep, spatial
from designopt.designs._systematic import mitscherlich, von_boguslawski
from designopt.designs._two_factor import split_plot, split_split_plot, strip_plot

__all__ = [
    "FieldShape",
    "alpha",
    "augmented",
    "crd",
    "field_shapes",
    "latin_square",
    "mitscherlich",
    "p_rep",
    "rcbd",
    "row_column",
    "spatial",
    "split_plot",
    "split_split_plot",
    "strip_plot",
    "von_boguslawski",
]
