"""Choose how many plots each entry gets at each site, with the search that lays out a field.

The choice is treated as a block design in which each site is a block. Seed that may stay unsown
goes in one extra block, called the store, whose plots have a huge variance and so give no
information. A swap with the store moves a plot from one entry to another, and is scored like any
other swap.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._messages import InputError
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.rules import Capped, Fixed, Rule
from designopt._parts.schema import MOST_PLOTS
from designopt._planning.feasibility import require_memory
from designopt._planning.job import Job
from designopt._planning.options import Options
from designopt._resolved.over_sites import OverSites
from designopt._resolved.replication import with_reps
from designopt._resolved.shares import Shares
from designopt._resolved.trial import ResolvedTrial
from designopt._values.stages import Progress

_IN_STORE = 1e7  # the variance of a plot in the store, as a multiple of the lowest at any site
# A low effort is enough, because with a few large blocks most allotments score alike.
EFFORT = 0.25


class Allotment:
    """The search for the number of plots that each entry gets at each site.

    The trial `whole` gives the entries, their relationships and the comparisons. `variances` has
    the variance of a plot at each site.
    """

    def __init__(
        self,
        whole: ResolvedTrial,
        shares: Shares,
        variances: Floats,
        options: Options,
        progress: Progress,
        stage: str,
        spreads: Sequence[OverSites] = (),
    ) -> None:
        self._sites, trial = len(shares.plots), _as_trial(whole, shares, variances, spreads)
        require_memory(trial, options.jobs)
        # Complete search would take a reflection of the sites for the same allotment.
        exact = options.method == "complete" and not trial.rules
        self.job = Job(
            trial, options if exact else replace(options, method="auto"), progress, stage
        )

    def counts(self) -> Ints:
        """Return the plots of the best allotment so far, as an array of shape (entries, sites)."""
        trial = self.job.trial
        counts = np.zeros((len(trial.entries), self._sites + 1), np.int64)
        np.add.at(counts, (self.job.layout(), trial.factors["site"].block), 1)
        return counts[:, : self._sites]

    @property
    def value(self) -> float:
        """The criterion of the best allotment so far."""
        return self.job.task.scorer.score(self.job.found).of(self.job.trial.criterion.name)


def _as_trial(
    whole: ResolvedTrial, shares: Shares, variances: Floats, spreads: Sequence[OverSites]
) -> ResolvedTrial:
    """Return the block design, in one long row, whose blocks are the sites and the store."""
    packets, sown = int(shares.max_total_plots.sum()), int(shares.plots.sum())
    if packets > MOST_PLOTS:
        raise InputError(
            f"at their highest reps the entries would need {packets:,} plots, and the limit is "
            f"{MOST_PLOTS:,}",
            "narrow the ranges of reps, or split the trial",
        )
    sizes, least = shares.plots.tolist(), float(variances.min())
    if packets > sown:
        sizes, variances = [*sizes, packets - sown], np.r_[variances, _IN_STORE * least]
    model = whole.blind_model(least)
    # Only the compiled search is quick enough for all the seed of a series.
    name: Literal["A", "D"] = "D" if whole.criterion.name == "D" else "A"
    if np.ptp(variances) > 1e-9 * least:
        model = replace(model, plot_variance=np.repeat(variances - least, sizes).tolist())
    rules = [] if shares.even else _rules(whole.entries.names, shares, len(sizes))
    for spread in spreads:
        most = spread.most(shares, np.array(sizes)).tolist()
        rules.append(Capped(over="site", most=most, kinds=spread.kind.tolist()))
    return ResolvedTrial(
        Field(1, packets),
        with_reps(whole.treatments, shares.max_total_plots),
        blocks={"site": Blocks(sizes=sizes, even=shares.even)},
        model=model,
        criterion=replace(whole.criterion, name=name, plain_weight=0),  # a store has no plain means
        rules=rules,
    )


def _rules(names: Sequence[str], shares: Shares, blocks: int) -> list[Rule]:
    """Return rules that hold each entry between its fewest and its most plots at each site.

    The plots that an entry must have are fixed, so that the search moves only the rest.
    """
    first = np.cumsum(shares.plots) - shares.plots + shares.fewest.cumsum(axis=0) - shares.fewest
    rules: list[Rule] = []
    for name, starts, counts in zip(names, first, shares.fewest, strict=True):
        cols = [int(start + k) for start, n in zip(starts, counts, strict=True) for k in range(n)]
        if cols:
            rules.append(Fixed(name, plots=[(1, col + 1) for col in cols]))
    free = (shares.max_total_plots - shares.fewest.sum(axis=1))[:, None]
    most = np.column_stack([shares.most, shares.max_total_plots - shares.min_total_plots])[
        :, :blocks
    ]
    if (most < np.pad(shares.fewest, ((0, 0), (0, 1)))[:, :blocks] + free).any():
        rules.append(Capped(over="site", most=most.tolist()))
    return rules
