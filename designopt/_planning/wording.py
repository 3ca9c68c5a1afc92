"""A trial and the figures of its plan, in words: pairs of a heading and its text."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import groupby
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from designopt._criteria.summaries import StandardErrors
from designopt._errors import counted, listed
from designopt._trial.blocks import Factor
from designopt._trial.limits import Pin
from designopt._trial.model import Minimax
from designopt._trial.rules import drawn_factors
from designopt._trial.trial import Trial

if TYPE_CHECKING:
    from designopt._planning.results import Evaluation, Result

Lines = Iterator[tuple[str, str]]

_MOST_FAULTS = 50
_COMPARISONS = {
    "pairwise": "a difference",
    "control": "a difference from a check",
    "means": "an entry's mean",
    "factorial": "an effect's contrasts",
}


def describe_trial(trial: Trial) -> Lines:
    yield "Field", _field(trial)
    if trial.treatments:
        factors = " x ".join(f"{len(x)} {name}" for name, x in trial.treatments[0].levels.items())
        yield "Treatments", _treatments(trial) + f" ({factors})" * bool(factors)
    if response := trial.response:
        counts = (f"{counted(len(x), 'level')} of {name}" for name, x in response.levels.items())
        yield "Response", f"{response.formula}; {', '.join(counts)}"
    for number, (name, factor) in enumerate(trial._site.factors.items()):
        yield "" if number else "Blocks", f"{name}: {_factor(factor)}"
    unit = trial.field._unit
    yield "Covariance", f"{' '.join(str(trial.model.covariance).split())}; distances in {unit}"
    if size := trial.model.plot_size:
        yield "", f"of points, averaged over plots of {size[0]:g} x {size[1]:g}"
    if trial.model.plot_variance is not None:
        yield "", "and a variance of its own for each plot"
    if trial.model.trend:
        yield "Trends", ", ".join(trial.model.trend)
    if variance := trial._genetic_variance:
        related = " and related" if trial.model.kinship else ""
        yield "Entries", f"random{related}, genetic variance {variance:g}"
    if (minimax := trial.minimax) != Minimax():
        yield (
            "Minimax",
            f"alpha {minimax.alpha:g}, beta {minimax.beta:g}, K {minimax.k}"
            + f", gamma {minimax.gamma:g}" * bool(minimax.gamma),
        )
    rules = [limit.rule for limit in trial._limits if not isinstance(limit, Pin)]
    if pinned := sum(len(limit.plots) for limit in trial._limits if isinstance(limit, Pin)):
        rules.append(f"{counted(pinned, 'plot')} fixed in advance")
    for number, rule in enumerate(rules):
        yield "" if number else "Rules", rule


def _field(trial: Trial) -> str:
    field, observed = trial.field, len(trial._site.plots)
    parts = [f"{counted(field.rows, 'row')} x {counted(field.cols, 'column')}"]
    if field.spacing:
        parts[0] += f", {field.spacing[0]:g} m and {field.spacing[1]:g} m apart"
    parts.append(counted(observed, "plot"))
    if fillers := len(field.plots) - observed:
        parts.append(counted(fillers, "filler"))
    if borders := len(field.borders):
        parts.append(counted(borders, "border plot"))
    return "; ".join(parts)


def _treatments(trial: Trial) -> str:
    entries, parts = trial._site.entries, []
    for control in (False, True):
        levels, counts = np.unique(entries.reps[entries.control == control], return_counts=True)
        for reps, count in zip(levels.tolist()[::-1], counts.tolist()[::-1], strict=True):
            parts.append(f"{counted(count, 'check') if control else count} x {reps}")
    return listed(parts)


def _factor(factor: Factor) -> str:
    sizes, effect = np.bincount(factor.block), factor.blocks.effect
    span = f"{sizes.min()} to " * bool(np.ptp(sizes)) + counted(int(sizes.max()), "plot")
    kind = {"fixed": "fixed", "none": "no effect"}.get(str(effect))
    return f"{len(factor)} of {span}, {kind or f'random with variance {effect:g}'}"


def describe_figures(evaluation: "Evaluation") -> Lines:
    yield from _precision(evaluation)
    yield from _robustness(evaluation)
    yield from _factorial(evaluation)
    near = evaluation.neighbours
    yield (
        "Neighbours",
        f"{counted(near.pairs, 'pair')} of entries side by side, {near.repeated_pairs:,} repeated, "
        f"none more than {counted(near.most_meetings, 'time')}",
    )
    if copies := evaluation.copies:
        yield (
            "Copies",
            f"nearest {copies.least_distance:.3g} {evaluation.trial.field._unit} apart, "
            f"{copies.mean_distance:.3g} on average; at most {copies.most_in_a_row} in a row "
            f"and {copies.most_in_a_col} in a column",
        )
        if near.self_sides or near.self_corners:
            sides, corners = counted(near.self_sides, "side"), counted(near.self_corners, "corner")
            yield "", f"they touch at {sides} and {corners}"
    yield "Analysis", evaluation.analysis
    for warning in evaluation.warnings:
        yield "Warning", warning


def _precision(evaluation: "Evaluation") -> Lines:
    trial, criterion = evaluation.trial, evaluation.trial.criterion
    variance = "prediction error variance" if trial._genetic_variance else "variance"
    variance = "squared error" if trial.minimax.gamma else variance
    subject = _COMPARISONS.get(str(criterion.contrasts), "your comparisons")
    subject = (
        "a coefficient" if trial.response and isinstance(criterion.contrasts, str) else subject
    )
    inflated = ", at its worst under the minimax" * (trial.minimax != Minimax())
    meanings = {
        "A": f"mean {variance} of {subject}{inflated}",
        "D": "its geometric counterpart",
    }
    for name, value in (("A", evaluation.A), ("D", evaluation.D)):
        yield name, f"{value:.6g}  {meanings[name]}" if isfinite(value) else "infinite"
    if trial.response or trial.minimax != Minimax():
        parts = f" = variance {evaluation.variance:.7g} + bias {round(evaluation.bias, 9):.4g}"
        yield "Loss", f"{evaluation.loss:.7g}" + parts * bool(trial.response)
    if sed := evaluation.sed:
        yield describe_errors(sed)
    if (gain := evaluation.gain) is not None:
        side = "below" if gain > -5e-5 else "above"
        text = f"{criterion.name} is {abs(gain):.2%} {side} a random plan's under the same rules"
        if drawn_factors(trial.rules) and abs(gain) > 5e-5:
            text += ", in part by the luck of the whole plots' draw"
        yield "Gain", text
    if evaluation.efficiency_factor or (
        evaluation.efficiency_factor == 0 and isfinite(evaluation.A)
    ):
        within = "" if trial._intra_block is trial else " within blocks"
        bound = f"upper bound {evaluation.efficiency_bound:.5f}"
        reached = evaluation.efficiency_factor >= (evaluation.efficiency_bound or 1) * (1 - 1e-9)
        verdict = "; the bound is reached, so no plan is better" * (evaluation.optimal and reached)
        yield "Efficiency", f"factor {evaluation.efficiency_factor:.5f}{within}, {bound}{verdict}"


def _robustness(evaluation: "Evaluation") -> Lines:
    """How a plan does under the other covariances that it was weighed against."""
    name = evaluation.trial.criterion.name
    for number, candidate in enumerate(evaluation.candidates):
        figures = f"{candidate.efficiency:7.2%} of its own best plan's {name}"
        yield "" if number else "Robustness", f"{figures} under {candidate.covariance}"


def _factorial(evaluation: "Evaluation") -> Lines:
    for number, effect in enumerate(evaluation.effects):
        kind = "  (of a difference of differences)" * (":" in effect.name)
        yield "" if number else "Effects", f"{effect.name}: SED {effect.sed:.4g}{kind}"
    for number, (stratum, own) in enumerate(groupby(evaluation.strata, lambda x: x.stratum)):
        parts = []
        for source in own:
            shares = [f"{share:.4g}" for share, _ in source.efficiency]
            span = ", ".join(shares) if len(shares) < 4 else f"{shares[-1]} to {shares[0]}"
            parts.append(f"{source.name} {source.df} df" + f" (efficiency {span})" * bool(shares))
        yield "" if number else "Strata", f"{stratum}: {'; '.join(parts)}"


def describe_errors(sed: StandardErrors) -> tuple[str, str]:
    errors = f"smallest {sed.smallest:.4g}, mean {sed.mean:.4g}, largest {sed.largest:.4g}"
    return "SED", f"{errors}  (standard error of a difference)"


def as_html(lines: Lines) -> str:
    """For a notebook."""
    cell = 'style="text-align: left"'
    rows = (f"<tr><th {cell}>{escape(a)}</th><td {cell}>{escape(b)}</td></tr>" for a, b in lines)
    return f"<table>{''.join(rows)}</table>"


def as_html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    top = "".join(f"<th>{escape(word)}</th>" for word in header)
    cells = ([f"{x:.5g}" if isinstance(x, float) else escape(str(x)) for x in row] for row in rows)
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in cells)
    return f"<table><tr>{top}</tr>{body}</table>"


def describe_search(result: "Result") -> Lines:
    name, chosen = result.trial.criterion.name, tuple(result.trial._site.entries.reps)
    for number, tried in enumerate(result.replications):
        runs = [(reps, len(list(run))) for reps, run in groupby(tried.reps)]
        reps = ", ".join(
            map(str, tried.reps) if len(chosen) <= 8 else (f"{n} x {r}" for r, n in runs)
        )
        figures = (
            "no plan" if tried.value is None else f"{name} {tried.value:.6g}, loss {tried.loss:.7g}"
        )
        yield (
            "" if number else "Replication",
            f"({reps}): {figures}" + "  <- chosen" * (tried.reps == chosen),
        )
    if result.method == "complete" and result.optimal:
        yield "Optimal", f"proved by scoring {counted(result.swaps, 'distinct plan')}"
    yield "Seed", f"{result.seed} ({result.method}, {result.seconds:.1f} s)"


def describe_faults(faults: tuple[str, ...]) -> Lines:
    if not faults:
        yield "Faults", "none: the plan obeys every rule"
    for number, fault in enumerate(faults[:_MOST_FAULTS]):
        yield "" if number else "Faults", fault
    if len(faults) > _MOST_FAULTS:
        yield "", f"and {len(faults) - _MOST_FAULTS} more, which --json lists"
