"""The terminal's view of an analysis."""

from collections.abc import Sequence
from dataclasses import replace

from designopt._messages import worded
from designopt._mixed_model.results import Fit, Mean
from designopt._views.fit_findings import findings
from designopt._views.fit_tables import ResultTable, figures, model_tables, result_tables
from designopt._views.tables import print_table, print_text

_MOST_LINES = 100


def print_fits(fits: Sequence[Fit], named: bool) -> None:
    """Print the findings, their tables, and then the model. `named` puts the trait above them."""
    best = fits[0]
    if named:
        print_text(best.response, "=" * len(best.response))
    print_text(f"Result for {best.response}", "\n".join(findings(best)))
    if best.notes:
        print_text("Notes", "\n".join(f"- {worded(note)}" for note in best.notes))
    for table in result_tables(best):
        _print(table)
    if lines := [f"{name}: {shown}" for name, _, shown in figures(best)]:
        print_text("Precision", "\n".join(lines))
    print_text("Model", best.description)
    for table in model_tables(fits):
        _print(table)
    if for_a_trial := best.trial_lines():
        print_text("For a trial file: copy these estimates to plan your next trial", for_a_trial)


def _print(table: ResultTable) -> None:
    if len(table.lines) > _MOST_LINES:
        title = (
            f"{table.title}: the first {_MOST_LINES} of {len(table.lines):,} lines "
            "(-o results.xlsx writes them all)"
        )
        table = replace(table, title=title, lines=table.lines[:_MOST_LINES])
    words = [k for k, form in enumerate(table.forms) if not form]
    print_table(table.title, table.header, table.shown(), left=words, key=table.key)


def print_means(trait: str, means: Sequence[Mean]) -> None:
    """Those of the slide method."""
    lines = [[x.treatment, x.mean] for x in sorted(means, key=lambda x: -x.mean)]
    title = f"Adjusted means of {trait}"
    _print(ResultTable("Means", title, ["Treatment", "Mean"], ["", ".6g"], lines))
