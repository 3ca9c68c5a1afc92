"""Express a trial as a minimisation problem: the matrices, the loss and the allowed swaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import log
from typing import TypeVar

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes
from designopt._criteria.bounds import Bounds
from designopt._criteria.comparisons import Comparisons
from designopt._criteria.plain_means import PlainMeans
from designopt._criteria.precision import Precision
from designopt._criteria.scorer import Scorer
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import Constraints

# The genetic covariance may be singular. This share of its mean diagonal is added before inversion.
_RIDGE = 1e-7
_SINGLE_PRECISION_ABOVE = 1000  # entries
# The criterion always keeps a little weight, because plain_A cannot detect a disconnected plan.
_MAX_PLAIN_WEIGHT = 0.999
# An entry is *minor* if its weight in the comparisons is less than this share of the largest.
_MINOR_SHARE = 0.15

Losses = TypeVar("Losses", float, Floats)  # the loss of one layout, or the losses of many


@dataclass(frozen=True, eq=False)
class Layer:
    """The parts of one information matrix, C = X'PX + prior, that do not depend on the layout.

    The layer's loss is A, or -log det C if the criterion is D.
    """

    precision: Precision  # P
    related: Floats | None  # [v, v]: the prior for related entries, from their genetic covariance
    ridge: Floats  # [v]: added to the diagonal of the prior
    level: float  # for unrelated entries, added to all of C so that the overall level is defined
    basis: Floats | None = None  # N: if it is given, the layer's matrix is N'CN instead of C
    plain: PlainMeans | None = None  # if it is given, plain_A is a part of the loss

    @classmethod
    def of(cls, scorer: Scorer) -> "Layer":
        """Return the layer for a scorer's model."""
        v = len(scorer.comparisons.weights)
        factor = scorer.genetic_factor
        if factor is not None:
            genetic = factor @ factor.T
            # Fixed entries get a variance for the inversion only. Their prior is then set to 0.
            genetic[scorer.fixed, scorer.fixed] = genetic.trace() / v
            related = np.linalg.inv(genetic + _RIDGE * genetic.trace() / v * np.eye(v))
            related[scorer.fixed, scorer.fixed] = 0
            related = (related + related.T) / 2
            return cls(scorer.precision, related, np.zeros(v), 0.0, plain=scorer.plain)
        level = scorer.precision.trace / v**2 if scorer.needs_level else 0.0
        return cls(scorer.precision, None, scorer.prior, level, plain=scorer.plain)

    def write_prior(self, matrix: Floats) -> None:
        """Overwrite `matrix` [v, v] with the prior."""
        matrix[:] = self.level if self.related is None else self.related
        matrix.flat[:: len(matrix) + 1] += self.ridge


@dataclass(frozen=True, eq=False)
class Problem:
    """A loss to minimise, over the layouts that the rules allow.

    Each covariance is a *model*, and usually has one layer. The criterion D on only some of the
    contrasts K needs a second layer for each model. That is because det(K C^-1 K') is proportional
    to det(N'CN) / det C, where the columns of N span the other directions (K N = 0).
    """

    layers: tuple[Layer, ...]  # model by model
    comparisons: Comparisons
    criterion: str  # "A" or "D"
    references: Floats  # [model]: its loss is divided by this for A, and reduced by this for D
    model_weights: Floats | None  # [model]; None if only the worst model counts
    lower_bound: float  # no layout has a lower loss
    correlated: bool  # whether the plots' errors are correlated
    constraints: Constraints
    entry_class: Ints  # [v]: swapping two entries of the same class changes nothing
    plot_class: Ints  # [n]: swapping two plots of the same class changes nothing
    part: Ints  # [n]: swaps stay within a part, which is a complete replicate or the whole field
    plain_weight: float  # the weight of plain_A in the loss

    @classmethod
    def of(
        cls, trial: ResolvedTrial, scorer: Scorer, constraints: Constraints, bounds: Bounds | None
    ) -> "Problem":
        """Return the problem for a trial with one covariance."""
        comparisons = scorer.comparisons
        # The walk scores only A and D. The search for any other criterion begins by minimising A.
        criterion = "D" if trial.criterion.name == "D" else "A"
        v = len(comparisons.weights)
        layers = [Layer.of(scorer)]
        bounds = None if scorer.plain else bounds  # the bounds do not allow for plain means
        lower_bound = bounds.of(criterion) if bounds else -np.inf
        if criterion == "D" and comparisons.partial:
            basis = np.linalg.svd(comparisons.root())[0][:, comparisons.rank :]
            layers.append(replace(layers[0], basis=np.ascontiguousarray(basis), plain=None))
        if bounds and criterion == "D":
            # Convert the bound on D into a bound on -log det C, which may include `level`.
            lower_bound = (
                comparisons.rank * log(lower_bound / comparisons.rank) - comparisons.log_determinant
            )
            lower_bound -= log(v * layers[0].level) if layers[0].level and len(layers) == 1 else 0
        unreplicated = trial.entries.reps == 1
        whole_field = np.zeros(scorer.precision.plots, np.int64)
        return cls(
            layers=tuple(layers),
            comparisons=comparisons,
            criterion=criterion,
            references=np.array([float(criterion == "A")]),
            model_weights=None,
            lower_bound=lower_bound,
            correlated=not trial.covariance.uncorrelated,
            constraints=constraints,
            entry_class=classes(
                np.where(unreplicated, -1, np.arange(v)), exchangeable(trial, constraints)
            ),
            plot_class=plot_classes(trial),
            part=constraints.complete_factors[0] if constraints.complete_factors else whole_field,
            plain_weight=min(trial.criterion.plain_weight, _MAX_PLAIN_WEIGHT),
        )

    @classmethod
    def joining(
        cls, problems: Sequence["Problem"], best_losses: Floats, model_weights: Floats | None
    ) -> "Problem":
        """Join the problems of one trial under several covariances into one robust problem.

        `best_losses` [model] holds the loss of the best plan for each covariance by itself.
        """
        return replace(
            problems[0],
            layers=tuple(layer for problem in problems for layer in problem.layers),
            references=best_losses,
            model_weights=model_weights,
            lower_bound=-np.inf,
            correlated=any(problem.correlated for problem in problems),
            plot_class=classes(*(problem.plot_class for problem in problems)),
        )

    @cached_property
    def focus_classes(self) -> Ints | None:
        """`entry_class` with all the minor entries merged; None if fewer than two are minor.

        A walk with these classes makes only the swaps that move an important entry.
        """
        weight = self.comparisons.diagonal
        free_copies = np.bincount(self.constraints.packets, minlength=self.entries)
        plot_weight = weight / free_copies.clip(1) ** 2
        minor = weight < _MINOR_SHARE * weight.max()
        minor &= plot_weight < _MINOR_SHARE * plot_weight.max()
        return classes(np.where(minor, -1, self.entry_class)) if minor.sum() > 1 else None

    @property
    def entries(self) -> int:
        """The number of entries, v."""
        return len(self.entry_class)

    @property
    def plots(self) -> int:
        """The number of plots, n."""
        return len(self.plot_class)

    @property
    def single_precision(self) -> bool:
        """Whether M is stored in single precision.

        With many entries, products with M take nearly all the time. The search then makes too few
        rounds for their rounding errors to add up.
        """
        unrelated = all(layer.related is None for layer in self.layers)
        return self.entries > _SINGLE_PRECISION_ABOVE and unrelated

    @property
    def layers_per_model(self) -> int:
        return len(self.layers) // len(self.references)

    def with_plain(self, loss: Losses, plain_a: Losses) -> Losses:
        """Combine a layer's loss for the criterion with plain_A, which has the weight w.

        For A the result is loss^(1 - w) plain_A^w. For D it is loss + rank w / (1 - w) log plain_A.
        """
        weight = self.plain_weight
        if self.criterion == "A":
            combined: Losses = loss ** (1 - weight) * plain_a**weight
        else:
            combined = loss + self.comparisons.rank * weight / (1 - weight) * np.log(plain_a)
        return combined

    def slopes(self, loss: float, plain_a: float) -> tuple[float, float]:
        """Return the derivatives of `with_plain` with respect to its two arguments."""
        weight = self.plain_weight
        if self.criterion == "A":
            combined = self.with_plain(loss, plain_a)
            return (1 - weight) * combined / loss, weight * combined / plain_a
        return 1.0, self.comparisons.rank * weight / (1 - weight) / plain_a

    def model_losses(self, layer_losses: Floats) -> Floats:
        """Convert losses [..., layer] into losses [..., model], relative to `references`."""
        if self.layers_per_model == 1:
            losses = layer_losses
        else:
            losses = layer_losses[..., ::2] - layer_losses[..., 1::2]
        return losses / self.references if self.criterion == "A" else losses - self.references

    def loss(self, layer_losses: Floats) -> Floats:
        """Convert losses [..., layer] into the worst model's loss, or the models' weighted mean."""
        losses = self.model_losses(layer_losses)
        weights = self.model_weights
        return np.asarray(losses.max(axis=-1) if weights is None else losses @ weights)


def exchangeable(trial: ResolvedTrial, constraints: Constraints) -> Ints:
    """Return a class [v] for each entry.

    Two entries of the same class can exchange all their plots with no effect on the loss or rules.
    """
    entries = trial.entries
    contrasts = trial.criterion.contrasts
    may_depend_on_names = trial.has_own_criterion or (trial.contrasts and trial.response)
    if trial.model.kinship or constraints.units or may_depend_on_names:
        return np.arange(len(entries))
    checks_differ = contrasts in ("control", "tests") or trial.model.fixed_checks
    coefficients = trial.contrast_matrix if trial.contrasts else ()
    return classes(constraints.rule_class, entries.control & checks_differ, *coefficients)


def plot_classes(trial: ResolvedTrial) -> Ints:
    """Return a class [n] for each plot.

    Plots of the same class are in the same blocks, and the model cannot tell them apart.
    """
    ground = trial.ground
    if not trial.covariance.uncorrelated:
        return np.arange(len(ground.plots))
    blocks = (factor.block for factor in ground.factors.values())
    return classes(np.zeros(len(ground.plots)), *trial.trends.T, *trial.covariance.given, *blocks)
