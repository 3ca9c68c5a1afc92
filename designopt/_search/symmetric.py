"""Search among resolvable designs in which one permutation takes each replicate to the next.

The best designs of a given size often have this symmetry. They are too rare for a search among all
designs to find, but are much more common among the symmetric designs. kernels/cyclic.py anneals.
"""

from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Ints, classes, members
from designopt._parts.rules import Fixed
from designopt._resolved.structure import design_blocks, divisions, replicates
from designopt._resolved.trial import ResolvedTrial
from designopt._search.fitting_in import Builder, resolvable_builder
from designopt._search.kernels.cyclic import Cyclic, anneal_cyclic
from designopt._search.kernels.random_numbers import random_state_from

_TEMPERATURE = 0.8  # as a share of the weight of one overlap in the energy
# In larger designs, the optima are too rare even among the symmetric designs.
_MAX_ENTRIES = 50
_MAX_REPS = 6
_RUNS = 24  # at effort 1
_PROPOSALS_PER_PAIR = 280  # a run makes this many times v^2 proposals
_WORK_PER_PROPOSAL = 8e-8  # for each lag


@dataclass(frozen=True, eq=False)
class Symmetric:
    """The blocks of a trial whose replicates are all divided in the same way."""

    replicate: Ints  # [n] -> the replicate of each plot
    field_factors: list[Ints]  # for each factor that divides the replicates, [n] -> block
    replicate_factors: list[Ints]  # the same factors within one replicate, [v] -> block

    @classmethod
    def of(cls, trial: ResolvedTrial) -> "Symmetric | None":
        """Return the trial's blocks, or None if this search does not suit the trial."""
        replicate_options = replicates(trial.ground)
        v = len(trial.entries)
        has_fixed_plots = any(isinstance(rule, Fixed) for rule in trial.rules)
        if len(replicate_options) != 1 or v > _MAX_ENTRIES:
            return None
        if has_fixed_plots or not trial.covariance.independent:
            return None
        replicate = replicate_options[0]
        plots_by_replicate = members(replicate)
        factors = divisions(replicate, list(design_blocks(trial.factors).values()))
        if len(factors) not in (1, 2) or not 3 <= len(plots_by_replicate) <= _MAX_REPS:
            return None
        if any(len(plots) != v for plots in plots_by_replicate):
            return None
        in_first = [classes(block[plots_by_replicate[0]]) for block in factors]
        for plots in plots_by_replicate:
            if not np.array_equal([classes(block[plots]) for block in factors], in_first):
                return None
        return cls(replicate, factors, in_first)

    @property
    def work(self) -> float:
        """The work of all the runs together, at effort 1."""
        return _RUNS * self.run_work

    @property
    def run_work(self) -> float:
        """The work of one run."""
        return _WORK_PER_PROPOSAL * self._proposals * (self._reps // 2)

    @property
    def _reps(self) -> int:
        return int(self.replicate.max()) + 1

    @property
    def _proposals(self) -> int:
        return _PROPOSALS_PER_PAIR * len(self.replicate_factors[0]) ** 2

    def search(self, run: int, rng: np.random.Generator) -> Builder:
        """Make one annealing run, and return a builder for the best design that it finds.

        The permutation moves entries in cycles whose length is the number of replicates, and leaves
        the other entries unmoved. Runs with an even number leave as few as possible, and the
        other runs leave one cycle more.
        """
        factors = self.replicate_factors
        reps = self._reps
        v = len(factors[0])
        unmoved = min(v % reps + reps * (run % 2), v)
        design = cyclic_design(factors, reps, unmoved, rng)
        block_sizes = [v / (block.max() + 1) for block in factors]
        temperature = _TEMPERATURE / (block_sizes[0] * block_sizes[-1])
        best = design.plot_of_entry.copy()
        anneal_cyclic(design, self._proposals, float(temperature), best, random_state_from(rng))
        plot_of_entry = best[permutation_powers(v, reps, unmoved)]  # [replicate, v]
        designs = [block[plot_of_entry] for block in factors]
        return resolvable_builder(self.replicate, self.field_factors, designs)


def cyclic_design(factors: list[Ints], reps: int, unmoved: int, rng: np.random.Generator) -> Cyclic:
    """Return a random symmetric design, whose overlaps are not yet counted.

    `factors` give the blocks of one replicate. `unmoved` entries have the same plot in all of them.
    """
    v = len(factors[0])
    lags = np.arange(1, reps // 2 + 1)
    second_factor = factors[1] if len(factors) > 1 else np.zeros(v, np.int64)
    blocks = np.column_stack([factors[0], second_factor + factors[0].max() + 1])
    inverse_sizes = 1 / np.bincount(blocks.ravel())
    powers = permutation_powers(v, reps, unmoved)
    # The lag reps / 2 has half as many pairs of replicates as any other lag.
    lag_weights = np.where(2 * lags == reps, 0.5, 1)
    weights = lag_weights[:, None, None] * np.outer(inverse_sizes, inverse_sizes)
    return Cyclic(
        plot_of_entry=rng.permutation(v),
        blocks=blocks,
        successor=powers[lags],
        predecessor=powers[-lags],
        overlaps=0 * weights,
        weights=weights,
    )


def permutation_powers(v: int, reps: int, unmoved: int) -> Ints:
    """Return [steps, v] -> the entry that the permutation reaches in 0 to `reps` - 1 steps."""
    table = np.tile(np.arange(v), (reps, 1))
    moved = np.arange(v - unmoved)
    table[:, : len(moved)] = moved - moved % reps + (moved + np.arange(reps)[:, None]) % reps
    return table
