"""Minimax estimates (Wiens and Zhou), which use the fitted covariance plus alpha I + beta K."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from designopt._covariance import Covariance
from designopt._messages import InputError, Message, Setting
from designopt._mixed_model.from_trial import PlannedSite
from designopt._model.variance import VarianceModel
from designopt._observations.sample import Sample
from designopt._parts.model import Minimax
from designopt._parts.tables import PlotMatrix
from designopt._resolved.plot_errors import with_minimax


@dataclass(frozen=True, eq=False)
class Inflation:
    """The minimax protection that the user asked for, or else that of the trial.

    Attributes:
        k: K over the observations, if K was given as a matrix.
        planned_variance: the plot variance that the trial assumed, if the protection is the
            trial's. Alpha and beta are then rescaled to the fitted plot variance.
        overrides: whether the user's protection replaces one that the trial has.
    """

    minimax: Minimax
    k: Covariance | None = None
    planned_variance: float | None = None
    overrides: bool = False

    @classmethod
    def of(cls, asked: Minimax | None, planned: PlannedSite | None, sample: Sample) -> "Inflation":
        """Return the protection that was `asked` for, or else the trial's, or else none."""
        of_trial = planned.trial.minimax if planned else Minimax()
        minimax = asked or of_trial
        k = None
        if isinstance(minimax.k, PlotMatrix):
            k = _over_observations(minimax.k, planned, sample)
        if asked or not planned:
            return cls(minimax, k, overrides=bool(of_trial.alpha or of_trial.beta))
        return cls(minimax, k, planned.trial.assumed_covariance.variance)

    def applied_to(self, model: VarianceModel) -> VarianceModel:
        """Return the inflated model, or the very same object if alpha and beta are 0."""
        if not (self.minimax.alpha or self.minimax.beta):
            return model
        return replace(
            model, covariance=with_minimax(model.covariance, self._in_units_of(model), self.k)
        )

    def notes(self, model: VarianceModel) -> Iterator[str]:
        """Yield notes that say which protection was used."""
        used = self._in_units_of(model)
        figures = f"alpha {used.alpha:.4g}, beta {used.beta:.4g}, K {used.k}"
        if self.overrides:
            yield f"the trial's minimax protection gives way to yours, which is {figures}"
        elif self.planned_variance and (used.alpha or used.beta):
            yield Message(
                "these are minimax estimates with worst-case standard errors, as the trial asks. "
                f"Scaled to the fitted plot variance, the protection is {figures}",
                ("for the usual estimates give ", Setting("minimax", Minimax())),
            )
        if self.minimax.k != "identity" and not (self.minimax.beta or self.planned_variance):
            yield "the minimax matrix K has no effect, because its multiplier beta is 0"

    def _in_units_of(self, model: VarianceModel) -> Minimax:
        """Return alpha and beta in the units of the fitted variance.

        Beta is not rescaled for a spatial K, because that K is fitted and already has those units.
        """
        if not self.planned_variance:
            return self.minimax
        planned = self.minimax
        scale = model.covariance.variance / self.planned_variance
        beta = planned.beta if planned.k == "spatial" else scale * planned.beta
        return replace(planned, alpha=scale * planned.alpha, beta=beta)


def _over_observations(k: PlotMatrix, planned: PlannedSite | None, sample: Sample) -> Covariance:
    """Select the rows and columns of K that belong to the observed plots."""
    if planned is None or sample.places is None or len(k.matrix) != len(planned.trial.field.plots):
        raise InputError(
            "a minimax matrix K needs a trial with one plot for each row of K, and data with the "
            "columns row and col",
            'give the trial and those columns, or use k = "identity" or "spatial"',
        )
    plots = planned.plots_of(sample)
    return Covariance((), (k.matrix[np.ix_(plots, plots)],))
