"""The predictions (BLUPs) of random entries and their errors, without the matrix of all pairs."""

from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import ALL, Floats, bands
from designopt._machine.threads import side_by_side
from designopt._mixed_model.kenward_roger import MOST_FOR_EXPECTED, Uncertainty
from designopt._mixed_model.progress import tell_stage
from designopt._mixed_model.solution import LeastSquares, band_width
from designopt._mixed_model.targets import Predicted
from designopt._model.effects import Effects

# The work is shared between threads if there are more entries than this.
_MOST_ENTRIES_FOR_ONE_THREAD = 300
# A very large trial skips Prasad and Rao's correction if at least this many plots repeat an entry,
# because the correction is then negligible.
_PLENTY_OF_COPIES = 1000


@dataclass(frozen=True, eq=False)
class Predictions:
    """The prediction of each of v entries, with its precision. Each array has the shape (v,).

    Attributes:
        variances: the prediction error variances (PEV), with Prasad and Rao's correction.
        accuracies: sqrt(variance of the prediction / genetic variance of the entry).
        heritability: Cullis's, which is 1 - mean PEV of a difference / mean genetic variance of a
            difference. It covers the random entries that have plots, and needs two or more.
    """

    values: Floats
    variances: Floats
    accuracies: Floats
    mean_variance_of_a_difference: float
    heritability: float | None

    @classmethod
    def of(
        cls,
        solution: LeastSquares,
        y: Floats,
        effects: Effects,
        uncertainty: Uncertainty,
        genetic: float,
    ) -> "Predictions":
        """Predict the entries a band at a time. `genetic` is their variance."""
        count = len(effects.names)
        random = ~effects.stays_fixed & np.isin(np.arange(count), effects.treatment)  # type: ignore[arg-type]
        skip_correction = len(y) > MOST_FOR_EXPECTED and len(y) - random.sum() >= _PLENTY_OF_COPIES

        def figures(targets: Predicted) -> Floats:
            """Return the rows: prediction, corrected PEV, plain PEV, variance of prediction."""
            plain = targets.variances()
            correction = 0 if skip_correction else _correction(targets, uncertainty)
            return np.array([y @ targets.weights, plain + correction, plain, targets.explained()])

        def of_band(band: slice) -> Floats:
            tell_stage(f"standard errors, {band.start / count:.0%} done")
            single_entries = np.eye(count, band.stop - band.start, -band.start)
            return figures(Predicted.combined(solution, effects, genetic, single_entries))

        by_band = side_by_side(
            of_band, [*bands(count, band_width(len(y)))], count > _MOST_ENTRIES_FOR_ONE_THREAD
        )
        values, variances, plain, explained = np.hstack(by_band)
        # The mean variance of a difference follows from the variance of the entries' sum. The first
        # sum is over all entries, and the second is over the random entries that have plots.
        sums = Predicted.combined(
            solution, effects, genetic, np.column_stack([np.ones(count), random])
        )
        _, corrected_of_sums, plain_of_sums, _ = figures(sums)
        of_sum = corrected_of_sums[0]
        of_random_sum = plain_of_sums[1]
        genetic_variances = genetic * sums.entries.own_variances
        genetic_of_difference = _mean_variance_of_differences(
            genetic_variances[random], genetic * sums.with_entries[random, 1].sum()
        )
        error_of_difference = _mean_variance_of_differences(plain[random], of_random_sum)
        heritability = (
            max(0.0, 1 - error_of_difference / genetic_of_difference)
            if genetic_of_difference > 0
            else 0.0
        )
        return cls(
            values,
            variances,
            np.sqrt((explained / np.maximum(genetic_variances, 1e-300)).clip(0, 1)),
            _mean_variance_of_differences(variances, of_sum),
            heritability if random.sum() > 1 else None,
        )


def _correction(targets: Predicted, uncertainty: Uncertainty) -> Floats:
    """Return the diagonal of 2 Lambda (see `kenward_roger`), of shape (targets,)."""
    solution = targets.solution
    weights = targets.weights
    if not uncertainty.root.size:
        return np.zeros(weights.shape[1])
    moves = [
        parameter.slope.times(weights) - targets.direct_move(parameter, ALL)
        for parameter in uncertainty.parameters
    ]
    independent = np.tensordot(uncertainty.root.T, moves, 1)
    return np.asarray(2 * sum(solution.squares(solution.reduced(move)) for move in independent))


def _mean_variance_of_differences(variances: Floats, of_sum: float) -> float:
    """Return the mean variance of a difference: 2 (sum(variances) - of_sum / v) / (v - 1).

    `variances` has the shape (v,), and `of_sum` is the variance of the sum of all v estimates.
    """
    count = len(variances)
    return float(2 * (variances.sum() - of_sum / count) / max(1, count - 1))
