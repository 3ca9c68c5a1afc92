"""Compute the loss for E, MV or a user's function, allowing for plain means and robust trials."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats, Ints, bands
from designopt._search.guides import Guide
from designopt._search.problem import Layer, Problem

_BATCH_SIZE = 500  # layouts


@dataclass(frozen=True, eq=False)
class ExactAim:
    """The loss for a criterion other than A and D."""

    problem: Problem  # the problem for A, except that its references are for this criterion
    guide: Guide

    @property
    def is_at_least_a(self) -> bool:
        """Whether a layout's loss is never below its loss for A: for E or MV, with one model."""
        return len(self.problem.layers) == 1 and not self.guide.measures.trial.has_own_criterion

    @property
    def lower_bound(self) -> float:
        """A value that no layout's loss is below."""
        return self.problem.lower_bound if self.is_at_least_a else -np.inf

    def losses(self, values: Sequence[Floats], plain_a: Sequence[Floats | float]) -> Floats:
        """Return the loss [layout], given the criterion and plain_A, each as [layer, layout]."""
        problem = self.problem
        layer_losses = np.empty((len(values[0]), len(values)))
        layers = zip(problem.layers, values, plain_a, strict=True)
        for number, (layer, value, plain) in enumerate(layers):
            layer_loss = problem.with_plain(value, np.asarray(plain)) if layer.plain else value
            layer_losses[:, number] = layer_loss
        return problem.loss(layer_losses)

    def of_layouts(self, layouts: Ints, losses_for_a: Floats, to_beat: float) -> Floats:
        """Return the loss of each of `layouts` [layout, n], or infinity for those that are skipped.

        The layouts are scored in the order of their loss for A. A layout is skipped if that loss
        shows that it is disconnected, or cannot beat `to_beat` and the layouts before it.
        """
        layers = self.problem.layers
        losses = np.full(len(layouts), np.inf)
        order = np.argsort(losses_for_a, kind="stable")
        for band in bands(len(order), _BATCH_SIZE):
            limit = min(to_beat, losses.min()) if self.is_at_least_a else np.inf
            chosen = order[band][losses_for_a[order[band]] < limit]
            if not len(chosen):
                break
            batch = layouts[chosen]
            values = [self.guide.values(_variances(layer, batch)) for layer in layers]
            plain_a = [layer.plain.score_many(batch) if layer.plain else 0.0 for layer in layers]
            losses[chosen] = self.losses(values, plain_a)
        return losses


def _variances(layer: Layer, layouts: Ints) -> Floats:
    """Return M = (X'PX + prior)^-1 [layout, v, v]. Every layout must be connected."""
    prior = np.empty((len(layer.ridge),) * 2)
    layer.write_prior(prior)
    X = np.eye(len(prior))[layouts]
    return np.asarray(np.linalg.inv(X.transpose(0, 2, 1) @ layer.precision.whole @ X + prior))
