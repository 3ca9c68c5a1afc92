"""Estimate the variances with a prior from real fields, when a harvest says little about them.

The estimates are the mode of the residual likelihood times the prior. The prior is normal and
independent in the log of each ratio of variances, and in Fisher's z of each correlation. It says
nothing about the overall scale. `benchmarks/field_prior.py` estimates it from uniformity trials.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats, classes, constant_within
from designopt._mixed_model.likelihood import Likelihood, Point
from designopt._mixed_model.newton import newton
from designopt._mixed_model.reml import Optimum
from designopt._model.effects import Effects
from designopt._observations.sample import Sample

COVARIANCE = "ar1() + nugget()"
Belief = tuple[float, float]  # a mean and a standard deviation

# These three were estimated from real fields. The "plot variance" is that of ar1 plus the nugget.
PATCHES = (0.13, 1.17)  # log(variance of ar1 / nugget)
CORRELATION = (0.99, 0.54)  # Fisher's z of the correlation between neighbours, in each direction
ROWS_OR_COLUMNS = (-4.61, 1.2)  # log(variance of rows or of columns / plot variance)
# Uniformity trials have no information on the next two ratios, so their priors are wide. The prior
# of the entries gives a 90% chance that the heritability of a single plot is from 0.14 to 0.86.
_OTHER_BLOCKS = (-2.5, 2.0)
_ENTRIES = (0.0, 1.1)

# The prior is used if fewer than this many plots repeat an entry,
_MOST_REPEATED_PLOTS = 100
# and if at least this share of the entries have only one plot.
_LEAST_UNREPLICATED_SHARE = 1 / 3
_MOST_ROUNDS = 4  # calls of `newton`


def has_little_replication(effects: Effects) -> bool:
    """Return whether many entries have only one plot, and few plots repeat an entry."""
    if effects.treatment is None or effects.factors:
        return False
    plots = np.bincount(effects.treatment)
    plots = plots[plots > 0]
    return bool(
        (plots - 1).sum() < _MOST_REPEATED_PLOTS
        and (plots == 1).mean() >= _LEAST_UNREPLICATED_SHARE
    )


def beliefs_about(effects: Effects, sample: Sample) -> dict[str, Belief]:
    """Return the prior of log(variance / plot variance) for each random factor, by name."""
    assert sample.places is not None
    rows_and_columns = [classes(sample.grid, coordinate) for coordinate in sample.places.T]
    beliefs = {
        name: ROWS_OR_COLUMNS
        if any(constant_within(line, classes(level)) for line in rows_and_columns)
        else _OTHER_BLOCKS
        for name, level in effects.random.items()
    }
    if entries := effects.random_terms().get(effects.entries_variance):
        # A kinship matrix may have any scale, so allow for its mean diagonal.
        mean_diagonal = entries.own_variances[~effects.stays_fixed].mean()
        beliefs[effects.entries_variance] = (
            _ENTRIES[0] - float(np.log(mean_diagonal)),
            _ENTRIES[1],
        )
    return beliefs


@dataclass(frozen=True, eq=False)
class Posterior:
    """The deviance plus the prior's penalty, as a function of u.

    The vector u holds the logs of the likelihood's variances, and then Fisher's z of its
    correlations. The first two variances are those of ar1 and of the nugget.

    Attributes:
        means, deviations: the prior's means and standard deviations, each of shape (len(u) - 1,).
            They are for log(ar1 / nugget), then each factor's log ratio, and then each z.
    """

    likelihood: Likelihood
    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, likelihood: Likelihood, of_factors: Mapping[str, Belief]) -> "Posterior":
        factors = [of_factors[name] for name in likelihood.form.random]
        beliefs = [PATCHES, *factors, *[CORRELATION] * len(likelihood.unknown)]
        return cls(likelihood, *np.transpose(beliefs))

    def mode(self) -> Optimum:
        """Return the posterior mode. Its deviance is that of the data, without the penalty."""
        ar1_share = 1 / (1 + np.exp(-self.means[0]))
        prior_mode = self._x_from_u(np.r_[np.log([ar1_share, 1 - ar1_share]), self.means[1:]])
        u = self._u_from_x(self.likelihood.rescaled(prior_mode)[1])
        variance_count = self.likelihood.variances
        bounds = [(-40.0, 20.0)] * variance_count + [(-3.5, 3.5)] * (len(u) - variance_count)
        for _ in range(_MOST_ROUNDS):
            point, converged = newton(self, u, bounds)
            u = point.x
            if converged:
                break
        return Optimum(self.likelihood.at(self._x_from_u(u)).deviance, self._x_from_u(u), converged)

    def at(self, u: Floats) -> Point:
        """Return the deviance plus the sum of squared `_distances`, with its derivatives in u."""
        x = self._x_from_u(u)
        point = self.likelihood.at(x)
        dx_du = self._dx_du(x)
        distances, jacobian = self._distances(u)
        return Point(
            u,
            point.deviance + float(distances @ distances),
            point.gradient * dx_du + 2 * distances @ jacobian,
            point.curvature * np.outer(dx_du, dx_du) + 2 * jacobian.T @ jacobian,
        )

    def information(self, x: Floats) -> Floats:
        """Return the information that the prior adds, of shape (len(x), len(x)).

        The order is that of a fit's parameters: ar1, the nugget, the correlations, the factors.
        """
        variance_count = self.likelihood.variances
        units = np.where(np.arange(len(x)) < variance_count, self.likelihood.scale, 1)
        jacobian = self._distances(self._u_from_x(x))[1] / (self._dx_du(x) * units)
        jacobian = jacobian[:, np.r_[:2, variance_count : len(x), 2:variance_count]]
        return np.asarray(jacobian.T @ jacobian)

    def _distances(self, u: Floats) -> tuple[Floats, Floats]:
        """Return (value - mean) / deviation for each quantity that has a prior.

        Also return the derivatives of those distances in u, of shape (len(u) - 1, len(u)).
        """
        log_plot_variance = np.logaddexp(u[0], u[1])
        factors = slice(1, self.likelihood.variances - 1)
        values = u[1:].copy()
        jacobian = np.eye(len(u))[1:]
        values[0] = u[0] - u[1]
        jacobian[0, :2] = (1, -1)
        values[factors] -= log_plot_variance
        jacobian[factors, :2] = -np.exp(u[:2] - log_plot_variance)
        return (values - self.means) / self.deviations, jacobian / self.deviations[:, None]

    def _x_from_u(self, u: Floats) -> Floats:
        variances, correlations = np.split(u, [self.likelihood.variances])
        return np.concatenate([np.exp(variances), np.tanh(correlations)])

    def _u_from_x(self, x: Floats) -> Floats:
        variances, correlations = np.split(x, [self.likelihood.variances])
        return np.concatenate([np.log(variances), np.arctanh(correlations)])

    def _dx_du(self, x: Floats) -> Floats:
        """Return the derivative of each element of x in the matching element of u."""
        return np.where(np.arange(len(x)) < self.likelihood.variances, x, 1 - x**2)
