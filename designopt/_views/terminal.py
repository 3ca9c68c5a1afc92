"""Print a plan and its figures. Names go through `Text`, so none is taken for markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from textwrap import wrap

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from designopt._plan import Plan, Plot
from designopt._planning.results import Evaluation, SitesResult, by_site
from designopt._trial.resolving import resolve
from designopt._views.result_wording import (
    ANALYSIS,
    DETECTION,
    STATISTICS,
    describe_faults,
    describe_site,
    summary,
)
from designopt._views.trial_wording import describe_trial, under

_MARKS = {"filler": "-", "border": "#"}
_STYLES = {"control": "bold", "filler": "dim", "border": "dim", "test": ""}
_HEADING_WIDTH = 12


@dataclass(frozen=True)
class NextSteps:
    """The lines that say what to type, to find a plan's power and to analyse its harvest."""

    power: Sequence[str] = ()
    analyse: Sequence[str] = ()


def print_result(
    result: Evaluation | SitesResult,
    more: Iterable[tuple[str, str]] = (),
    steps: NextSteps | None = None,
) -> None:
    """Print each site's trial and plan, and then the summary. `more` ends the figures."""
    console = Console(soft_wrap=True)
    for name, site in by_site(result).items():
        if name:
            print_lines([("Site", name)])
        print_lines(describe_trial(resolve(site.trial)))
        console.print()
        print_grid(site.plan, site.trial.numbering.row_one)
        if name:
            console.print()
            print_lines(describe_site(site))
            console.print()
    sections = summary(result)
    if steps:
        sections[DETECTION] += under("Power", steps.power)
        sections[ANALYSIS] += under("Next", steps.analyse)
    sections[STATISTICS] += more
    for number, (title, lines) in enumerate(sections.items()):
        if lines and (number or isinstance(result, Evaluation)):
            console.print()
        if lines:
            console.print(Text(title, "bold underline"))
            print_lines(lines)


def print_amendment(changes: Sequence[str], faults: tuple[str, ...]) -> None:
    lines = [("" if k else "Changes", text.partition(": ")[2]) for k, text in enumerate(changes)]
    print_lines([*lines, *describe_faults(faults)])


def print_plan(plan: Plan) -> None:
    for site in dict.fromkeys(plot.site for plot in plan):
        if site:
            print_lines([("Site", site)])
        print_grid(plan.at(site) if site else plan)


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
        lines = [Text(heading if first == 1 else f"\n{heading}", "dim")]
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


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    """Print headings beside their texts. A terminal gets wrapped text, but whole commands."""
    console = Console(soft_wrap=True)
    width = max(40, console.width - _HEADING_WIDTH)
    shown = []
    for heading, text in lines:
        if console.is_terminal and not text.startswith("designopt "):
            parts = wrap(text, width, break_long_words=False, break_on_hyphens=False)
            text = f"\n{' ' * _HEADING_WIDTH}".join(parts)
        shown.append(Text.assemble((heading.ljust(_HEADING_WIDTH), "bold"), text))
    if shown:
        console.print(Text("\n").join(shown))
