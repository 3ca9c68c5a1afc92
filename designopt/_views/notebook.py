"""Plans and results as HTML, for a notebook."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple
from functools import singledispatch
from html import escape

from designopt._messages import worded
from designopt._mixed_model.results import Fit
from designopt._plan import Plan, laid_out
from designopt._planning.results import Evaluation, SitesResult
from designopt._studies.comparison import Comparison
from designopt._trial.resolving import resolve
from designopt._views.fit_findings import findings
from designopt._views.fit_tables import model_tables, result_tables
from designopt._views.result_wording import ANALYSIS, describe_site, summary
from designopt._views.trial_wording import describe_trial, under

_FIT_IN_PYTHON = 'After the harvest, call designopt.fit(data, "yield", trial=result.trial).'


@singledispatch
def as_notebook_html(thing: object) -> str:
    raise TypeError(f"{type(thing).__name__} has no view for a notebook")


@as_notebook_html.register
def _evaluation(evaluation: Evaluation, in_a_series: bool = False) -> str:
    about = _facts(describe_trial(resolve(evaluation.trial)))
    if in_a_series:
        return about + _plan(evaluation.plan) + _facts(describe_site(evaluation, briefly=False))
    return about + _plan(evaluation.plan) + _summary(evaluation)


@as_notebook_html.register
def _sites(result: SitesResult) -> str:
    sites = (
        f"<h4>{escape(name)}</h4>{_evaluation(own, True)}" for name, own in result.sites.items()
    )
    return "".join(sites) + _summary(result)


def _summary(result: Evaluation | SitesResult) -> str:
    sections = summary(result)
    sections[ANALYSIS].append(("Next", _FIT_IN_PYTHON))
    return "".join(f"<h4>{title}</h4>{_facts(lines)}" for title, lines in sections.items() if lines)


@as_notebook_html.register
def _fit(fit: Fit) -> str:
    tables = (*result_tables(fit), *model_tables([fit]))
    shown = (
        f"<h4>{escape(x.title)}</h4>{_table(x.header, x.shown())}<p>{escape(x.key)}</p>"
        for x in tables
    )
    return (
        _facts([*under("Result", findings(fit)), ("Model", fit.description)])
        + "".join(shown)
        + _facts(("Note", worded(note)) for note in fit.notes)
    )


@as_notebook_html.register
def _comparison(comparison: Comparison) -> str:
    tables = (rows for rows in (comparison.outcomes, comparison.realised) if rows)
    return "".join(_table(list(vars(rows[0])), map(astuple, rows)) for rows in tables)


@as_notebook_html.register
def _plan(plan: Plan) -> str:
    if sites := [site for site in dict.fromkeys(plot.site for plot in plan) if site]:
        return "".join(f"<h4>{escape(site)}</h4>{_plan(plan.at(site))}" for site in sites)
    tags = {"test": "span", "control": "b", "filler": "i", "border": "i"}
    cells = {(p.row, p.col): f"<{tags[p.role]}>{escape(p.label)}</{tags[p.role]}>" for p in plan}
    grid = laid_out(plan, cells)
    top = "".join(f"<th>{col + 1}</th>" for col in range(len(grid[0])))
    rows = (
        f"<th>{k}</th>" + "".join(f"<td>{x or ''}</td>" for x in row)
        for k, row in enumerate(grid, 1)
    )
    # These classes keep a notebook from setting a name with $ in it as maths.
    body = "".join(f"<tr>{row}</tr>" for row in (f"<th></th>{top}", *rows))
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def _facts(lines: Iterable[tuple[str, str]]) -> str:
    cell = 'style="text-align: left"'
    rows = (f"<tr><th {cell}>{escape(a)}</th><td {cell}>{escape(b)}</td></tr>" for a, b in lines)
    return f"<table>{''.join(rows)}</table>"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    top = "".join(f"<th>{escape(word)}</th>" for word in header)
    cells = ([f"{x:.5g}" if isinstance(x, float) else escape(str(x)) for x in row] for row in rows)
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in cells)
    return f'<table class="tex2jax_ignore mathjax_ignore"><tr>{top}</tr>{body}</table>'
