"""A plan: what is sown where. It stands on its own, so any trial that fits can score it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from designopt._arrays import Ints
from designopt._errors import InputError, listed, located
from designopt._trial.trial import Trial

Role = Literal["test", "control", "filler", "border"]
FILLER, BORDER = "Filler", "Border"


@dataclass(frozen=True)
class Plot:
    """One plot of a plan. `row` and `col` count from 1 over all that is sown, borders included."""

    row: int
    col: int
    treatment: str
    role: Role = "test"
    blocks: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """The plots of a field and their treatments, row by row."""

    plots: Sequence[Plot]

    def __post_init__(self) -> None:
        plots = tuple(sorted(self.plots, key=lambda plot: (plot.row, plot.col)))
        object.__setattr__(self, "plots", plots)
        if not plots:
            raise InputError("the plan has no plots")
        for (row, col), times in Counter((plot.row, plot.col) for plot in plots).items():
            if times > 1:
                raise InputError(f"the plan has row {row}, col {col} {times} times; list it once")

    @classmethod
    def from_grid(cls, grid: Iterable[Iterable[object]]) -> "Plan":
        """A plan from rows of treatment names. None stands where no entry is sown."""
        return cls(
            [
                Plot(row, col, str(name))
                for row, line in enumerate(grid, start=1)
                for col, name in enumerate(line, start=1)
                if name is not None
            ]
        )

    def grid(self) -> list[list[str | None]]:
        """The treatment names, row by row, with None where nothing is sown."""
        names = {(plot.row, plot.col): plot.treatment for plot in self}
        rows, cols = (range(1, max(line) + 1) for line in zip(*names, strict=True))
        return [[names.get((row, col)) for col in cols] for row in rows]

    def __iter__(self) -> Iterator[Plot]:
        return iter(self.plots)

    def __len__(self) -> int:
        return len(self.plots)

    def __repr__(self) -> str:
        return f"<Plan of {len(self)} plots>"


def plan_of(trial: Trial, layout: Ints) -> Plan:
    """The plan that a layout stands for, with its fillers and borders."""
    site, entries = trial._site, trial._site.entries
    sown = dict(zip(map(tuple, site.places.tolist()), layout.tolist(), strict=True))
    plots = [Plot(row, col, BORDER, "border") for row, col in trial.field.borders.tolist()]
    for k, (row, col) in enumerate(trial.field.places(trial.field.plots).tolist()):
        blocks = {name: f.labels[f.block[k]] for name, f in trial._field_factors.items()}
        if (entry := sown.get((row, col))) is None:
            plots.append(Plot(row, col, FILLER, "filler", blocks))
        else:
            role: Role = "control" if entries.control[entry] else "test"
            plots.append(Plot(row, col, entries.names[entry], role, blocks))
    return Plan(plots)


def layout_of(trial: Trial, plan: Plan) -> tuple[Trial, Ints]:
    """A plan's layout, and the trial with its fillers moved to where the plan has them."""
    names = trial._site.entries.names
    padding = {FILLER, BORDER} - set(names)
    sown = {
        (plot.row, plot.col): plot.treatment
        for plot in plan
        if plot.role in ("test", "control") and plot.treatment not in padding
    }
    trial = _with_fillers_of(trial, set(sown))
    number = {name: k for k, name in enumerate(names)}
    layout = []
    for row, col in trial._site.places.tolist():
        if sown[row, col] not in number:
            with located(f"the plan at row {row}, col {col}"):
                trial._site.entries.number(sown[row, col])
        layout.append(number[sown[row, col]])
    return trial, np.array(layout)


def _with_fillers_of(trial: Trial, sown: set[tuple[int, int]]) -> Trial:
    field = trial.field
    places = map(tuple, field.places(field.plots).tolist())
    plots = dict(zip(places, map(tuple, field.plots.tolist()), strict=True))
    if strays := sown - set(plots):
        raise InputError(
            f"the plan has entries outside the trial's plots, at {_places(strays)}; "
            "check the field's rows, cols, missing and border"
        )
    expected = set(map(tuple, trial._site.places.tolist()))
    if sown == expected:
        return trial
    if len(sown) != len(expected):
        raise InputError(
            f"the plan has entries on {len(sown)} plots but the trial has {len(expected)}; "
            f"they differ at {_places(sown ^ expected)}"
        )
    fillers = [plot for place, plot in plots.items() if place not in sown]
    with located("with the fillers where the plan has them"):
        return replace(trial, field=replace(field, fillers=fillers))


def _places(places: Iterable[tuple[int, ...]]) -> str:
    return listed((f"(row {row}, col {col})" for row, col in sorted(places)), most=3)
