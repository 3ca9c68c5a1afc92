"""The effects in an analysis: which there are, and their columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from designopt._arrays import Floats, Ints
from designopt._errors import InputError
from designopt._observations.data import error_in
from designopt._observations.sample import Sample
from designopt._parts.field_map import covariate
from designopt._parts.kinship import positions
from designopt._resolved.trial import ResolvedTrial

GENETIC = "genetic_variance"


@dataclass(frozen=True, eq=False)
class Effects:
    """The treatments, blocks and trends of each observation."""

    trends: Floats
    treatment: Ints | None = None
    names: Sequence[str] = ()
    fixed: Mapping[str, Ints] = field(default_factory=dict)
    random: Mapping[str, Ints] = field(default_factory=dict)
    related: Floats | None = None  # of the treatments, if they are random

    @classmethod
    def named(
        cls,
        sample: Sample,
        treatment: str | None,
        fixed: Sequence[str],
        random: Sequence[str],
        trend: Sequence[str],
    ) -> "Effects":
        """From columns of the data."""
        codes, names = sample.factor(treatment) if treatment else (None, [])
        first, second = ({n: sample.factor(n)[0] for n in group} for group in (fixed, random))
        return cls(sample.trends(trend), codes, names, first, second)

    @classmethod
    def planned(cls, sample: Sample, treatment: str, trial: ResolvedTrial) -> "Effects":
        """From a trial, for observations placed as its plan counts rows and columns."""
        assert sample.places is not None
        ground = trial.field
        number = {
            (row, col): k for k, (row, col) in enumerate(ground.places(ground.plots).tolist())
        }
        for k, (row, col) in zip(sample.at, sample.places.tolist(), strict=True):
            if (row, col) not in number:
                raise error_in(sample.data, f"row {row}, col {col} is no plot of the trial", k)
        plots = np.array([number[row, col] for row, col in sample.places.tolist()])
        axes = dict(zip(("row", "col"), sample.places.T, strict=True))
        trends = [
            axes[n] if n in axes else covariate(ground.map, n, ground.plots[plots])
            for n in trial.model.trend
        ]
        codes, names = sample.factor(treatment)
        related = np.eye(len(names)) if trial.genetic_variance else None
        if kinship := trial.model.kinship:
            rows = positions(kinship, names)
            related = kinship.matrix[np.ix_(rows, rows)]
        factors = trial.field_factors.items()
        return cls(
            np.array(trends, np.float64).reshape(len(trends), len(plots)).T,
            codes,
            names,
            {name: f.block[plots] for name, f in factors if f.fixed},
            {name: f.block[plots] for name, f in factors if f.variance},
            related,
        )

    @property
    def fixed_treatments(self) -> bool:
        return self.treatment is not None and self.related is None

    def design(self) -> Floats:
        """One column a treatment, or else the mean; then those of the rest that add to them."""
        first = (
            indicators(self.treatment)
            if self.treatment is not None and self.related is None
            else np.ones((len(self.trends), 1))
        )
        rest = np.hstack(
            [self.trends, *(indicators(codes)[:, 1:] for codes in self.fixed.values())]
        )
        kept = _independent(first / np.sqrt(first.sum(axis=0)), rest)
        if first.shape[1] > 1 and len(kept) < len(
            _independent(np.full((len(rest), 1), len(rest) ** -0.5), rest)
        ):
            raise InputError(
                "the fixed blocks and trends absorb some treatment differences; make blocks random"
            )
        # Centring leaves the likelihood as it is, and makes the first coefficients the means.
        return np.hstack([first, (rest - rest.mean(axis=0))[:, kept]])

    def shared(self) -> dict[str, Floats]:
        """Z Z' for each random factor."""
        shared = {name: (codes[:, None] == codes) * 1.0 for name, codes in self.random.items()}
        if self.related is not None and self.treatment is not None:
            shared[GENETIC] = self.related[np.ix_(self.treatment, self.treatment)]
        return shared


def left_over(design: Floats, values: Floats) -> Floats:
    """The residuals of ordinary least squares."""
    unit = design / np.linalg.norm(design, axis=0)
    return np.asarray(values - unit @ np.linalg.lstsq(unit, values)[0])


def indicators(codes: Ints) -> Floats:
    return np.asarray(codes[:, None] == np.unique(codes), np.float64)


def _independent(basis: Floats, columns: Floats) -> list[int]:
    """Which columns add to an orthonormal basis and to those before them."""
    centred = columns - columns.mean(axis=0)
    left, kept = centred - basis @ (basis.T @ centred), []
    for k, size in enumerate(np.linalg.norm(centred, axis=0)):
        if (norm := np.linalg.norm(left[:, k])) > 1e-8 * size and np.ptp(columns[:, k]):
            kept.append(k)
            left[:, k + 1 :] -= np.outer(left[:, k], left[:, k] @ left[:, k + 1 :] / norm**2)
    return kept
