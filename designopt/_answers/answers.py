"""The answers that describe a trial at one site. `make_trial` documents each of them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta

from designopt._answers.factor_lists import FactorLists
from designopt._files.lists.entry_list import EntryList
from designopt._parts.field import Spare
from designopt._parts.field_map import FieldMap
from designopt._parts.functions import OwnFunction
from designopt._parts.kinship import Kinship
from designopt._parts.schema import Checked, Flag, Names, Places, Size, Text
from designopt._parts.tables import PlotMatrix
from designopt._parts.treatments import Factors, Reps, Treatments
from designopt._values.frames import Frame, is_frame

Count = Annotated[int, Meta(description="a whole number")]
Rectangle = Annotated[tuple[int, int], Meta(description="(rows, cols)")]
Metres = Annotated[
    tuple[float, float], Meta(description="(from row to row, from column to column)")
]


# A count, the names, the groups themselves, or the file of an entry list.
Listed = (
    int
    | Sequence[str]
    | Treatments
    | Sequence[Treatments]
    | str
    | os.PathLike[str]
    | EntryList
    | Frame
    | FactorLists
)


@dataclass(frozen=True, kw_only=True)
class Answers(Checked):
    """The answers for one site, where None means that the default applies.

    Only their types are checked here. The parts of the trial that they go into check their values.
    """

    factors: Factors | None = None
    reps: Reps | None = None
    replicated: Size | None = None
    same_replicated: Flag | None = None
    checks: (
        Annotated[int | Sequence[str], Meta(description="a count, or a list of names")] | None
    ) = None
    check_reps: Size | None = None

    rows: Size | None = None
    cols: Size | None = None
    map: FieldMap | None = None
    spacing: Metres | None = None
    border: Count | None = None
    missing: Places | None = None
    outer_buffers: Literal["rows", "cols"] | None = None
    spare: Spare | None = None

    design: Text | None = None
    replicates: (
        Annotated[str | tuple[int, int], Meta(description="a word, or (rows, cols)")] | None
    ) = None
    block_size: Annotated[int | Sequence[int], Meta(description="one size, or a list")] | None = (
        None
    )
    latinized: Size | None = None
    resolvable: Flag | None = None
    diagonals: Flag | None = None
    check_columns: Flag | None = None
    whole_plot: Rectangle | None = None
    sub_plot: Rectangle | None = None
    superblocks: Size | None = None
    buffers: Flag | None = None
    optimise: Flag | None = None
    spread_checks: Rectangle | Literal["none"] | None = None
    fixed: Annotated[Mapping[str, Places], Meta(description="plots by entry")] | None = None
    neighbours: Size | None = None
    apart: Annotated[float, Meta(description="a distance, or 0")] | None = None
    apart_by: Names | None = None
    spread_by: Names | None = None

    covariance: Text | PlotMatrix | OwnFunction | None = None
    plot_size: Metres | None = None
    trend: Names | None = None
    genetic_variance: Annotated[float, Meta(description="a number")] | None = None
    kinship: Kinship | None = None
    nonadditive_variance: Annotated[float, Meta(description="a number")] | None = None
    fixed_checks: Flag | None = None
    missing_as_unrelated: Flag | None = None
    fixed_entries: Flag | None = None

    plain_weight: Annotated[float, Meta(description="a number from 0 to 1")] | None = None
    equal_effects: Flag | None = None

    @property
    def design_name(self) -> str:
        return self.design or "spatial"


def entry_list_of(given: Listed | None) -> EntryList | None:
    if isinstance(given, str | os.PathLike) or is_frame(given):
        return EntryList.read(given)
    return given if isinstance(given, EntryList) else None
