"""Print a plan and its figures. Names go through `Text`, so none is taken for markup."""

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from designopt._planning.results import Evaluation
from designopt._planning.wording import Lines, describe_figures, describe_trial
from designopt._sites.scoring import SitesResult
from designopt._trial.plan import Plan, Plot

_OF_A_SITE = ("A", "SED", "Gain", "Analysis", "Warning")
_MARKS = {"filler": "-", "border": "#"}
_STYLES = {"control": "bold", "filler": "dim", "border": "dim", "test": ""}


def print_report(evaluation: Evaluation) -> None:
    console = Console(soft_wrap=True)
    _print_lines(console, describe_trial(evaluation.trial))
    console.print()
    print_grid(evaluation.plan, evaluation.trial.numbering.row_one)
    console.print()
    _print_lines(console, evaluation._lines())


def print_sites(result: SitesResult) -> None:
    console = Console(soft_wrap=True)
    for name, site in result.sites.items():
        _print_lines(console, iter([("Site", name), *describe_trial(site.trial)]))
        console.print()
        print_grid(site.plan, site.trial.numbering.row_one)
        console.print()
        _print_lines(console, (line for line in describe_figures(site) if line[0] in _OF_A_SITE))
        console.print()
    _print_lines(console, result._lines())


def print_grid(plan: Plan, row_one: str = "top") -> None:
    """The field as it lies. On a terminal too narrow for it, in panels of columns."""
    console = Console(soft_wrap=True)
    plots = {(plot.row, plot.col): plot for plot in plan}
    rows, cols = (max(line) for line in zip(*plots, strict=True))
    width = max(len(str(cols)), *(cell_len(_label(plot)) for plot in plan)) + 1
    margin = len(str(rows)) + 1
    across = max(1, (console.width - margin) // width) if console.is_terminal else cols
    for first in range(1, cols + 1, across):
        shown = range(first, min(first + across, cols + 1))
        heading = " " * margin + "".join(f"{col:>{width}}" for col in shown)
        lines = [Text("\n" * (first > 1) + heading, "dim")]
        for row in range(1, rows + 1)[:: 1 if row_one == "top" else -1]:
            line = Text.assemble((f"{row:>{margin - 1}} ", "dim"))
            for plot in (plots.get((row, col)) for col in shown):
                label = _label(plot) if plot else ""
                line.append(
                    " " * (width - cell_len(label)) + label, _STYLES[plot.role] if plot else ""
                )
            lines.append(line)
        console.print(Text("\n").join(lines))
    roles = {plot.role for plot in plan}
    if key := [f"{mark} {role}" for role, mark in _MARKS.items() if role in roles]:
        console.print(Text(" " * margin + "   ".join(key), "dim"))


def _label(plot: Plot) -> str:
    return _MARKS.get(plot.role, plot.label)


def _print_lines(console: Console, lines: Lines) -> None:
    for heading, text in lines:
        console.print(Text.assemble((f"{heading:<12}", "bold"), text))
