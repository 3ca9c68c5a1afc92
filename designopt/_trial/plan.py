"""A plan: what is sown where. It stands on its own, so any trial that fits can score it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from designopt._errors import InputError

Role = Literal["test", "control", "filler", "border"]
FILLER, BORDER = "Filler", "Border"


@dataclass(frozen=True)
class Plot:
    """One plot of a plan. `row` and `col` count from 1 over all that is sown, borders included."""

    row: int
    col: int
    treatment: str
    role: Role = "test"
    _: KW_ONLY
    blocks: Mapping[str, str] = field(default_factory=dict)
    levels: Mapping[str, float] = field(default_factory=dict)  # of quantitative factors
    details: Mapping[str, str] = field(default_factory=dict)  # any other columns
    number: int | None = None  # borders have none, and are not harvested
    sowing_order: int | None = None
    harvest_order: int | None = None

    @property
    def label(self) -> str:
        """The treatment with its levels, as maps show it."""
        levels = joined(self.levels)
        return self.treatment if levels in ("", self.treatment) else f"{self.treatment}/{levels}"


def joined(levels: Mapping[str, float]) -> str:
    return "/".join(f"{level:.4g}" for level in levels.values())


@dataclass(frozen=True)
class Plan:
    """The plots of a field and their treatments, row by row."""

    plots: Sequence[Plot]
    _: KW_ONLY
    made_by: str | None = None  # the version and the seed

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
        return self._laid_out({(plot.row, plot.col): plot.treatment for plot in self})

    def levels(self, factor: str) -> list[list[float | None]]:
        """The levels of one quantitative factor, in the same form."""
        return self._laid_out({(plot.row, plot.col): plot.levels.get(factor) for plot in self})

    def _laid_out(self, values: Mapping[tuple[int, int], Any]) -> list[list[Any]]:
        rows, cols = (range(1, max(line) + 1) for line in zip(*values, strict=True))
        return [[values.get((row, col)) for col in cols] for row in rows]

    def __iter__(self) -> Iterator[Plot]:
        return iter(self.plots)

    def __len__(self) -> int:
        return len(self.plots)

    def __repr__(self) -> str:
        return f"<Plan of {len(self)} plots>"
