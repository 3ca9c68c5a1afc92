"""Named designs, such as the randomised complete block design (RCBD) and the alpha design.

Each design is a function that takes a `Field` and one or more groups of `Treatments`, and returns
a `Trial` with the blocks and the model of that design. Pass the trial to `generate` to get a plan.

`make_trial` builds the same designs from keywords, and adds further defaults that these functions
leave out: a weight on plain treatment means, scattered checks, and a rule that the plots of an
entry do not touch.

Examples
--------
>>> import designopt as do
>>> trial = do.designs.rcbd(do.Field(4, 5), do.Treatments(count=5, reps=4))
>>> len(do.generate(trial, seed=7).plan)
20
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
