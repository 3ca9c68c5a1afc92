"""A trial in words: pairs of a heading and its text."""

from collections.abc import Iterable, Iterator

import numpy as np

from designopt._messages import counted, listed
from designopt._parts.field import unit_of
from designopt._parts.model import MEANS, Minimax
from designopt._resolved.factorial import Factorial
from designopt._resolved.factors import Factor
from designopt._resolved.genetics import Genetics
from designopt._resolved.limits import Pin
from designopt._resolved.trial import ResolvedTrial

Lines = Iterator[tuple[str, str]]


def under(heading: str, texts: Iterable[str]) -> Lines:
    """Put several lines under one heading, which stands beside the first line."""
    for number, text in enumerate(texts):
        yield "" if number else heading, text


def describe_trial(trial: ResolvedTrial) -> Lines:
    yield "Field", _field(trial)
    if trial.treatments:
        crossed = f" ({_crossed(trial.factorial)})" if trial.factorial else ""
        yield "Treatments", _treatments(trial) + crossed
    if response := trial.response:
        counts = (f"{counted(len(x), 'level')} of {name}" for name, x in response.levels.items())
        yield "Response", f"{response.formula}; {', '.join(counts)}"
    for number, (name, factor) in enumerate(trial.factors.items()):
        yield "" if number else "Blocks", f"{name}: {_factor(factor)}"
    unit = unit_of(trial.field)
    yield "Covariance", f"{' '.join(str(trial.model.covariance).split())}; distances in {unit}"
    if size := trial.model.plot_size:
        yield (
            "",
            f"this holds between points, and is averaged over plots of {size[0]:g} x {size[1]:g}",
        )
    if trial.model.plot_variance is not None:
        yield "", "each plot also has a separate, given variance"
    if trial.model.trend:
        yield "Trends", ", ".join(trial.model.trend)
    if trial.genetics:
        yield "Entries", _genetics(trial.genetics)
    if trial.criterion.plain_weight or trial.criterion.weights or trial.criterion.name not in MEANS:
        yield "Aim", "; ".join(_aim(trial))
    if (minimax := trial.minimax) != Minimax():
        gamma = f", gamma {minimax.gamma:g}" if minimax.gamma else ""
        yield "Minimax", f"alpha {minimax.alpha:g}, beta {minimax.beta:g}, K {minimax.k}{gamma}"
    rules = [limit.rule for limit in trial.limits if not isinstance(limit, Pin)]
    if pinned := sum(len(limit.plots) for limit in trial.limits if isinstance(limit, Pin)):
        rules.append(f"{counted(pinned, 'plot')} fixed in advance")
    for number, rule in enumerate(rules):
        yield "" if number else "Rules", rule


def _aim(trial: ResolvedTrial) -> Iterator[str]:
    criterion = trial.criterion
    if criterion.weights and trial.factorial and criterion.name == "A":
        each = {effect: criterion.weights.get(effect, 1) for effect in trial.factorial.effects}
        crossed = [x for x in each if x.partition(":")[0] in trial.factorial.levels]
        steps = [(a, b) for a in crossed for b in crossed if a.count(":") < b.count(":")]
        if steps and all(each[a] >= 10 * each[b] for a, b in steps if b.count(":") < 4):
            yield "main effects first, then interactions of two factors, and so on"
        else:
            yield f"effects weighted {listed(f'{name} {x:g}' for name, x in each.items())}"
    if trial.plain_weight:
        yield (
            f"minimise {criterion.name}, with a weight of {trial.plain_weight:g} on the "
            "precision of plain (unadjusted) means"
        )
    elif criterion.name not in MEANS:
        yield f"minimise {criterion.name}"
    if criterion.plain_weight:
        yield "avoid plans that follow a slope or a repeating pattern"


def _field(trial: ResolvedTrial) -> str:
    field, observed = trial.field, len(trial.plots)
    parts = [f"{counted(field.rows, 'row')} x {counted(field.cols, 'column')}"]
    if field.spacing:
        parts.append(f"rows {field.spacing[0]:g} m apart, and columns {field.spacing[1]:g} m apart")
    parts.append(counted(observed, "plot"))
    if fillers := len(field.plots) - observed:
        parts.append(counted(fillers, "filler"))
    if borders := len(field.borders):
        parts.append(counted(borders, "border plot"))
    return "; ".join(parts)


def _treatments(trial: ResolvedTrial) -> str:
    entries, parts = trial.entries, []
    for control in (False, True):
        levels, counts = np.unique(entries.reps[entries.control == control], return_counts=True)
        for reps, count in zip(levels.tolist()[::-1], counts.tolist()[::-1], strict=True):
            noun = "check" if control else "treatment"
            parts.append(f"{counted(count, noun)} x {counted(reps, 'plot')}")
    return listed(parts)


def _crossed(factorial: Factorial) -> str:
    factors = " x ".join(f"{len(x)} {name}" for name, x in factorial.levels.items())
    return f"{factors}, and {listed(factorial.controls)}" if factorial.controls else factors


def _genetics(genetics: Genetics) -> str:
    related = " and related" if genetics.kinship else ""
    text = f"random{related}, genetic variance {genetics.variance:g}"
    if genetics.nonadditive:
        text += f" and nonadditive variance {genetics.nonadditive:g}"
    return f"{text}; checks fixed" if genetics.fixed else text


def _factor(factor: Factor) -> str:
    sizes, effect = np.bincount(factor.block), factor.blocks.effect
    span = counted(int(sizes.max()), "plot")
    if sizes.min() < sizes.max():
        span = f"{sizes.min()} to {span}"
    kind = {"fixed": "fixed", "none": "not in the model"}.get(str(effect))
    return (
        f"{counted(len(factor), 'block')} of {span}, {kind or f'random with variance {effect:g}'}"
    )
