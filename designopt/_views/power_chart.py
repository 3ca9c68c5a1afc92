"""The options for a series of trials, as a plot."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from designopt._studies.power import SeriesOption
from designopt._views.palette import COLOURS, MARKERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_power(figure: "Figure", options: Sequence[SeriesOption], wanted: float | None) -> None:
    reps, years = sorted({x.reps for x in options}), sorted({x.years for x in options})
    across = min(4, len(reps))
    down = -(-len(reps) // across)
    figure.set_size_inches(1.5 + 2.7 * across, 3.5 * down)
    for number, count in enumerate(reps, start=1):
        axes = figure.add_subplot(
            down, across, number, title=f"reps: {count}", xlabel="sites", ylim=(0, 1.03)
        )
        for k, year in enumerate(years):
            own = sorted((x.sites, x.power) for x in options if (x.reps, x.years) == (count, year))
            axes.plot(
                *zip(*own, strict=True),
                color=COLOURS[k % 6],
                marker=MARKERS[k % 6],
                label=f"years: {year}" if number == 1 else None,
            )
        if wanted:
            axes.axhline(
                wanted, color="0.5", linestyle=":", label="wanted" if number == 1 else None
            )
        for x in options:
            if x.cheapest and x.reps == count:
                axes.plot(
                    x.sites,
                    x.power,
                    "o",
                    markersize=15,
                    mfc="none",
                    color="black",
                    label="cheapest",
                )
        axes.locator_params(axis="x", integer=True)
    figure.supylabel("power")
    figure.legend(loc="outside right center", frameon=False, labelspacing=1)
