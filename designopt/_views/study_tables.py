"""The terminal's view of comparisons, sweeps, plot sizes and power."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console
from rich.text import Text

from designopt._algebra.arrays import Floats
from designopt._messages import Setting, counted, worded
from designopt._views.tables import print_table, print_text

if TYPE_CHECKING:
    from designopt._studies.comparison import Comparison
    from designopt._studies.plot_sizes import PlotSize
    from designopt._studies.power import Detection, Power, SeriesOption

_SED = "SED is the standard error of a difference."
_LSD = "LSD is the least significant difference."


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    plans: list[str]
    columns: list[str]
    efficiency: Floats


def panels(comparison: "Comparison") -> tuple[list[str], list[Panel]]:
    """A comparison's grids of efficiencies, and the key to the covariances' short names."""
    outcomes = comparison.outcomes
    short = {
        text: f"V{k}" for k, text in enumerate(dict.fromkeys(o.covariance for o in outcomes), 1)
    }
    plans = list(dict.fromkeys(o.plan for o in outcomes))
    columns = [f"{short[o.covariance]} {o.criterion}" for o in outcomes[:: len(plans)]]
    for k, name in enumerate(plans):
        head, _, tail = name.partition("-best for ")
        plans[k] = f"{head}-best for {short[tail]}" if tail in short else name

    def grid(attribute: str) -> Floats:
        return np.reshape([getattr(o, attribute) for o in outcomes], (-1, len(plans))).T

    assumed = short.get(comparison.analysis, comparison.analysis)
    found = [
        Panel("Analysed under the true covariance", plans, columns, grid("efficiency")),
        Panel(
            f"Analysed under {assumed}, whatever is true", plans, columns, grid("true_efficiency")
        ),
    ]
    if comparison.realised:
        shares = np.array([[real.efficiency] for real in comparison.realised])
        found.append(Panel("On the uniformity trial", plans, ["A"], shares))
    return [f"{name}: {text}" for text, name in short.items()], found


def print_comparison(comparison: "Comparison") -> None:
    key, modelled = panels(comparison)
    for panel in modelled[:2]:
        lines = (
            [name, *(f"{100 * x:.1f}" for x in row)]
            for name, row in zip(panel.plans, panel.efficiency, strict=True)
        )
        print_table(f"{panel.title}: efficiency, %", ["Plan", *panel.columns], lines)
    if comparison.realised:
        pairs = zip(modelled[0].plans, comparison.realised, strict=True)
        rows = (
            [name, r.error, f"{r.standard_error:.2g}", f"{100 * r.efficiency:.1f}"]
            for name, r in pairs
        )
        print_table(
            "On the uniformity trial", ["Plan", "Mean squared error", "+/-", "Efficiency, %"], rows
        )
    meaning = (
        "An efficiency of 100% is the best plan in its column, analysed under the true covariance. "
        "Each column is a true covariance and a criterion. The covariances are:"
    )
    Console(soft_wrap=True).print(Text("\n".join([meaning, *key, f"Seed {comparison.seed}"])))


def print_runs(runs: Sequence[Any]) -> None:
    lines = ([r.trial, r.seed, r.A, r.D, f"{r.seconds:.1f}"] for r in runs if not r.error)
    key = "A and D measure the variance of the comparisons. Lower values are better."
    print_table("Searches", ["Trial", "Seed", "A", "D", "Seconds"], lines, key=key)
    if failed := [[r.trial, f"seed {r.seed}", r.error] for r in runs if r.error]:
        print_table(
            "Failed searches, which the same command will try again",
            ["Trial", "Seed", "Cause"],
            failed,
            left=3,
        )


def print_plot_sizes(sizes: Iterable["PlotSize"]) -> None:
    header = ["Size, m", "Land, m²", "A", "SED", "Efficiency", "For the land used"]
    lines = []
    for x in sizes:
        shares = f"{x.efficiency:.1%}", f"{x.land_efficiency:.1%}"
        lines.append([f"{x.size[0]:g} x {x.size[1]:g}", x.area, x.A, x.sed, *shares])
    key = (
        "A is the mean variance of a comparison, and SED the mean standard error of a difference.\n"
        "Efficiency is 100% for the most precise size. The last column also allows for the area, "
        "and is 100% for the size that makes the best use of the land."
    )
    print_table("Plot sizes", header, lines, key=key)


def print_power(test: "Detection", lsd: float, power: float) -> None:
    print_text("Result", f"The chance of detecting this difference is {power:.1%}.")
    print_table(_power_title(test), ["LSD", "Power"], [[lsd, power]], left=0, key=_LSD)


def print_plan_power(
    test: "Detection", comparisons: Sequence["Power"], predicted: bool, deviation: float
) -> None:
    """Print the power of a plan, whose model gives a plot this standard `deviation`.

    If the entries are `predicted`, the power is too high, and no sentence states it.
    """
    of_entries = comparisons[0].comparison == "mean"
    shown = comparisons[:1] if of_entries else comparisons
    size = f"{test.difference:g} (which is {_in_deviations(test.difference / deviation)})"
    chances = [_chance(test, size, one, of_entries) for one in shown]
    lead = [f"The table is for a difference of {size}."] if predicted else chances
    print_text("Result", "\n".join([*lead, *_unit_of_a_difference(deviation)]))
    key = f"{_SED} {_LSD}"
    if of_entries:
        key += "\nThe three lines are for the mean, the smallest and the largest SED in the plan."
    header = ["Comparison", "SED", "df", "LSD", "Power", f"Reps for {test.wanted:.0%}"]
    print_table(_power_title(test), header, map(astuple, comparisons), key=key)


def _in_deviations(count: float) -> str:
    return f"{count:.2f} plot standard deviations"


def _unit_of_a_difference(deviation: float) -> list[str]:
    """Say what the unit of a difference is, and how to convert a difference in yield to it."""
    example = Setting("difference", float(f"{0.5 / 0.6 * deviation:.3g}"))
    return [
        "The difference is in the unit of the plan's model, in which one plot standard deviation "
        f"is {deviation:.3g}. That is the unit of your trait, such as t/ha, only if the covariance "
        "was fitted to your own data.",
        worded(
            (
                "Otherwise, work out your plot standard deviation as CV x mean, where CV is the "
                "coefficient of variation. Then ",
                Setting("difference"),
                f" = (wanted difference / your plot standard deviation) x {deviation:.3g}.",
            )
        ),
        worded(
            (
                "For example, a CV of 10% and a mean of 6 t/ha give a plot standard deviation of "
                "0.6 t/ha. To detect 0.5 t/ha, give ",
                example,
                ".",
            )
        ),
    ]


def _chance(test: "Detection", size: str, found: "Power", of_entries: bool) -> str:
    subject = "between two treatments" if of_entries else f"for {found.comparison}"
    chance = f"The chance of detecting a difference of {size} {subject}"
    needed = "more than 1,000 replicates"
    if found.reps_needed:
        needed = counted(found.reps_needed, "replicate")
    return f"{chance} is {found.power:.1%}. A power of {test.wanted:.0%} needs {needed}."


def print_series(test: "Detection", options: Sequence["SeriesOption"]) -> None:
    for best in (x for x in options if x.cheapest):
        print_text(
            "Result",
            f"The cheapest series with a power of {test.wanted:.0%} has "
            f"{counted(best.years, 'year')}, {counted(best.sites, 'site')} in each year, and "
            f"{counted(best.reps, 'replicate')} at each site.",
        )
    header, lines = ["Years", "Sites", "Reps", "SED", "LSD", "Power", "Cost", ""], []
    for x in options:
        figures = f"{x.sed:.4g}", f"{x.least_significant_difference:.4g}", f"{x.power:.3f}"
        mark = f"<- cheapest with {test.wanted:.0%}" if x.cheapest else ""
        lines.append([x.years, x.sites, x.reps, *figures, x.cost, mark])
    print_table(_power_title(test), header, lines, left=0, key=f"{_SED} {_LSD}")


def _power_title(test: "Detection") -> str:
    sides = "one" if test.one_sided else "two"
    return (
        f"Power to detect a difference of {test.difference:g}, with a {sides}-sided t test at the "
        f"{100 * test.level:g}% level"
    )
