"""Build the field that the answers describe, or suggest fields that would fit."""

from collections.abc import Callable
from math import ceil

from designopt import designs
from designopt._answers.answers import Answers
from designopt._messages import InputError, Phrase, RuleError, Setting
from designopt._parts.field import Field
from designopt._parts.field_map import extent
from designopt._parts.treatments import Treatments
from designopt._planning.feasibility import require_degrees_of_freedom
from designopt._search.start import refuse_the_impossible
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt.designs import FieldShape
from designopt.designs._replicates import elongation

SUGGESTED_SHAPES = 6
_ROWS_AND_COLS = Setting("rows"), " and ", Setting("cols")


def field_for(
    answers: Answers, groups: list[Treatments], design: Callable[[Field], Trial]
) -> Field:
    plots, count = sum(group.plots for group in groups), sum(map(len, groups))
    rows, cols = _shape(answers)
    if not (rows or cols):
        rows = {"latin-square": max(count, plots // count), "mitscherlich": 1}.get(
            answers.design_name, 0
        )
    if not (rows or cols):
        raise InputError(_fields_that_fit(groups, design))
    return _field(answers, rows or ceil(plots / cols), cols or ceil(plots / rows))


def field_to_fill(answers: Answers, filler: Phrase) -> Field:
    """Return the field, for a trial whose entries depend on its size. Both sides must be given.

    `filler` is the setting that makes this necessary, and is named in the error.
    """
    if not all(_shape(answers)):
        raise InputError(
            (
                filler,
                " needs to know how many plots there are to fill, so give both ",
                _ROWS_AND_COLS,
            )
        )
    return _field(answers, *_shape(answers))


def _shape(answers: Answers) -> tuple[int, int]:
    """Return the rows and columns from the answers or the map, with 0 for any that is not given."""
    rows, cols = extent(answers.map) if answers.map else (0, 0)
    return answers.rows or rows, answers.cols or cols


def _field(answers: Answers, rows: int, cols: int) -> Field:
    return Field(
        rows,
        cols,
        map=answers.map,
        missing=answers.missing or (),
        spacing=answers.spacing or answers.plot_size,
        spare=answers.spare,
        outer_buffers=answers.outer_buffers,
        border=answers.border or 0,
    )


def shapes_that_fit(groups: list[Treatments], design: Callable[[Field], Trial]) -> list[FieldShape]:
    """Return a few fields in which this design can be laid out, with the best first."""
    good, poor, refusals = list[FieldShape](), list[FieldShape](), list[Exception]()
    for shape in designs.field_shapes(groups):
        try:
            trial = design(Field(shape.rows, shape.cols, spare="block-fillers"))
            require_degrees_of_freedom((resolved := resolve(trial)).intra_block)
            refuse_the_impossible(resolved.ground, resolved.limits)
        except (InputError, RuleError) as error:
            refusals.append(error)
            continue
        # In a narrow replicate, the short rows or columns are too small to be useful blocks.
        narrow = "rep_col" in trial.blocks and elongation(trial.field, trial.blocks["rep"]) > 2
        (poor if narrow else good).append(shape)
        if len(good) == SUGGESTED_SHAPES:
            break
    if not good + poor:
        raise refusals[0]
    return [*good, *poor][:SUGGESTED_SHAPES]


def _fields_that_fit(groups: list[Treatments], design: Callable[[Field], Trial]) -> Phrase:
    plots = sum(group.plots for group in groups)
    asked = "give the field's ", _ROWS_AND_COLS
    lines: list[Phrase] = [(*asked, f". These fit the {plots} plots, either way round:")]
    for shape in shapes_that_fit(groups, design):
        lines.append(("\n  ", Setting("rows", shape.rows), " ", Setting("cols", shape.cols)))
        if shape.spare:
            lines.append((" ", Setting("spare", "block-fillers"), f"   ({shape.spare} spare)"))
    return tuple(lines)
