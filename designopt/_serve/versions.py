"""Two versions of one trial: that on the page, and that of a workbook which is dropped in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from designopt._plan import Plan, Plot
from designopt._planning.plot_ids import PLOT_ID

Place = tuple[str | None, int, int]


@dataclass(frozen=True, eq=False)
class Versions:
    """Two versions of a plan that differ. Only the user knows which of them was sown."""

    book: Path
    plan: Plan  # the workbook's
    # Each plot on the page, and in the workbook. One of them lacks the plots of a lost site.
    differences: Sequence[tuple[Plot | None, Plot | None]]

    @classmethod
    def of(cls, on_the_page: Plan, book: Path, in_the_book: Plan) -> "Versions | None":
        """Return None if two plans of one trial agree on every plot's entry and number."""
        ours = _by_place(on_the_page)
        theirs = _by_place(in_the_book)
        pairs = [(ours.get(place), theirs.get(place)) for place in ours | theirs]
        differences = [pair for pair in pairs if _contents(pair[0]) != _contents(pair[1])]
        return cls(book, in_the_book, differences) if differences else None

    def with_its_values(self, plan: Plan, traits: Sequence[str]) -> Plan:
        """Return another version with the workbook's values, each on its own plot."""
        theirs = _by_place(self.plan)

        def filled(plot: Plot) -> Plot:
            typed = theirs[place].details if (place := _place(plot)) in theirs else {}
            values = {trait: typed[trait] for trait in traits if trait in typed}
            return replace(plot, details={**plot.details, **values})

        return replace(plan, plots=list(map(filled, plan)))


def has_more_values(first: Plan, second: Plan) -> bool:
    """Return whether a cell, such as a yield, is filled in the first plan but not in the second."""
    others = _by_place(second)
    return any(
        text and not other.details.get(column)
        for place, plot in _by_place(first).items()
        if (other := others.get(place)) and other.label == plot.label
        for column, text in plot.details.items()
        if column not in ("site", "entry_number")
    )


def version_of(plan: Plan) -> frozenset[tuple[object, ...]]:
    """Return what a workbook must hold to be of this very version."""
    return frozenset((*_place(x), x.number, x.label, x.details.get(PLOT_ID)) for x in plan)


def _place(plot: Plot) -> Place:
    """When only one site of a series is left, its name is a detail of the plots."""
    return plot.site or plot.details.get("site"), plot.row, plot.col


def _contents(plot: Plot | None) -> tuple[str, int | None] | None:
    return (plot.label, plot.number) if plot else None


def _by_place(plan: Plan) -> dict[Place, Plot]:
    return {_place(plot): plot for plot in plan if plot.number}
