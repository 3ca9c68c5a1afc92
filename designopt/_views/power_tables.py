"""The terminal's view of power."""

from collections.abc import Iterable
from dataclasses import astuple

from designopt._studies.power import Detection, Power, SeriesOption
from designopt._views.tables import print_table


def print_power(test: Detection, lsd: float, power: float) -> None:
    print_table(_title(test), ["LSD", "Power"], [[lsd, power]], left=0)


def print_plan_power(test: Detection, comparisons: Iterable[Power]) -> None:
    header = ["Comparison", "SED", "df", "LSD", "Power", f"Reps for {test.wanted:.0%}"]
    print_table(_title(test), header, map(astuple, comparisons))


def print_series(test: Detection, options: Iterable[SeriesOption]) -> None:
    header, lines = ["Years", "Sites", "Reps", "SED", "LSD", "Power", "Cost", ""], []
    for x in options:
        figures = f"{x.sed:.4g}", f"{x.least_significant_difference:.4g}", f"{x.power:.3f}"
        mark = f"<- cheapest with {test.wanted:.0%}" if x.cheapest else ""
        lines.append([x.years, x.sites, x.reps, *figures, x.cost, mark])
    print_table(_title(test), header, lines, left=0)


def _title(test: Detection) -> str:
    sides = "one" if test.one_sided else "two"
    return f"A difference of {test.difference:g}, {sides}-sided at {100 * test.level:g}%"
