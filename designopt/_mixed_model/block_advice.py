"""Advice on blocks: those that the model leaves out, and those that would be better random."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes, constant_within
from designopt._messages import Message, Phrase, Setting, joined_by_and
from designopt._mixed_model.estimates import mean_over_differences
from designopt._mixed_model.fitted import Fitted
from designopt._mixed_model.harvest import Harvest
from designopt._mixed_model.solvers import solver_for
from designopt._model.columns import indicators
from designopt._values.names import REPLICATES, is_block_heading, loose_key

# Advice is given if random blocks bring the variance of a difference below this share.
_VARIANCE_RATIO_FOR_ADVICE = 0.9
# Blocks count as complete if they hold this share of the treatments. Some plots may be lost.
_SHARE_IN_A_COMPLETE_BLOCK = 0.75


def unused_blocks(harvest: Harvest) -> Iterator[Message]:
    """Yield a note if the data have columns of blocks that the user's model leaves out."""
    treatment = harvest.effects.treatment
    if harvest.planned or treatment is None or not (unused := _unused_columns(harvest)):
        return
    replicate = _replicate_column(harvest)
    if replicate and replicate not in unused:
        replicate = replicate if replicate.lower() in harvest.request.model.columns else None
    settings: list[Phrase] = []
    for name, block in unused.items():
        cells = (block.max() + 1) * (treatment.max() + 1)
        complete = classes(block, treatment).max() + 1 >= _SHARE_IN_A_COMPLETE_BLOCK * cells
        if replicate and name != replicate:
            setting = Setting("random", [f"{replicate}:{name}"])
        else:
            setting = Setting("fixed" if complete else "random", [name])
        settings += [" and " if settings else "", setting]
    subject = "columns {} are" if len(unused) > 1 else "column {} is"
    yield Message(
        f"the {subject.format(joined_by_and(unused))} not in the model",
        ("if the plots were laid out in those blocks, add ", *settings),
    )


def _replicate_column(harvest: Harvest) -> str | None:
    headings = harvest.sample.data.columns
    return next((name for name in headings if loose_key(name) in REPLICATES), None)


def _unused_columns(harvest: Harvest) -> dict[str, Ints]:
    """Return each plot's block, for each column of blocks that no term of the model stands for."""
    sample = harvest.sample
    effects = harvest.effects
    request = harvest.request
    others = [sample.name, *request.model.trend, request.units.time if request.units else None]
    named = request.model.columns | {name.lower() for name in others if name}
    replicate = _replicate_column(harvest)
    unused: dict[str, Ints] = {}
    for name in sample.data.columns:
        if not is_block_heading(name) or name.lower() in named:
            continue
        labels = np.array(sample.data.labels(name))[sample.at]
        block = classes(labels)
        of_plots = constant_within(block, harvest.plots) and 0 < block.max() < harvest.plots.max()
        absorbed = any(
            constant_within(block, codes)
            for codes in (effects.treatment, *effects.fixed.values())
            if codes is not None
        )
        # The labels of blocks may start again in each replicate.
        nested = classes(block, np.array(sample.data.labels(replicate or name))[sample.at])
        repeated = any(
            constant_within(blocks, codes) and constant_within(codes, blocks)
            for blocks in (block, nested)
            for codes in (*effects.random.values(), *unused.values())
        )
        if all(labels) and of_plots and not (absorbed or repeated):
            unused[name] = block
    return unused


def advice_on_blocks(fitted: Fitted, incomplete: Sequence[str]) -> Iterator[str]:
    """Yield a note if random incomplete blocks would clearly improve the comparisons.

    The rest of V is held at its estimate. Let Z, of shape (n, blocks), mark the blocks, and let P
    belong to the model without them. REML for the blocks' variances then needs only Z'P Z and Z'P
    y. The search is over the log of each block variance divided by the plot variance.
    """
    effects = fitted.effects
    means = slice(fitted.effects.estimated)
    names = [name for name in incomplete if name in effects.fixed]
    if not names or effects.kind != "means" or effects.basis is not None:
        return
    others = {name: codes for name, codes in effects.fixed.items() if name not in names}
    design = replace(effects, fixed=others).design()
    without_blocks = solver_for(design, fitted.working).solve(fitted.working)
    if without_blocks is None:
        return
    columns = [indicators(effects.fixed[name]) for name in names]
    blocks = np.hstack(columns)
    sizes = [column.shape[1] for column in columns]
    weighted = without_blocks.times(blocks)
    information = blocks.T @ weighted
    totals = fitted.y @ weighted
    plot_variance = fitted.working.covariance.variance

    def equations(log_ratios: Floats) -> Floats:
        return np.asarray(
            information + np.diag(np.repeat(np.exp(-log_ratios) / plot_variance, sizes))
        )

    def deviance(log_ratios: Floats) -> float:
        matrix = equations(log_ratios)
        explained = totals @ np.linalg.solve(matrix, totals)
        return float(np.linalg.slogdet(matrix)[1] + log_ratios @ sizes - explained)

    from scipy.optimize import minimize  # SciPy's optimisers are slow to import

    log_ratios = minimize(deviance, np.zeros(len(names)), bounds=[(-7, 7)] * len(names)).x
    effect_on_means = without_blocks.estimates(blocks, means)
    from_blocks = effect_on_means @ np.linalg.solve(equations(log_ratios), effect_on_means.T)
    variance = without_blocks.variance(means) + from_blocks
    share = mean_over_differences(variance) / mean_over_differences(fitted.estimates.plain)
    if share < _VARIANCE_RATIO_FOR_ADVICE:
        lines = (
            f"effect = {plot_variance * ratio:.2g} for {name}"
            for name, ratio in zip(names, np.exp(log_ratios), strict=True)
        )
        yield (
            f"random blocks would lower the variance of a difference by about {1 - share:.0%}; "
            f"in the trial file, give {joined_by_and(lines)}"
        )
