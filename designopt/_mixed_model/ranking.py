"""The table of means: ranks, grouping letters, and least significant differences (LSD)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from string import ascii_letters
from typing import Literal

import numpy as np
from scipy import special

from designopt._algebra.arrays import Flags, Floats, Ints
from designopt._mixed_model.estimates import Estimates, of_differences
from designopt._mixed_model.predictions import Predictions
from designopt._mixed_model.results import DifferenceError, Mean
from designopt._parts.schema import Checked, Share

MOST_WITH_LETTERS = 200
# Tukey's quantile is slow to compute and smooth in 1/df, so it is interpolated from this many
# values.
_TUKEY_NODES = 4


@dataclass(frozen=True)
class Significance(Checked):
    """How means are compared: at which significance `level`, and by LSD or Tukey's method."""

    level: Share = 0.05
    letters: Literal["lsd", "tukey"] = "lsd"

    def comparison(self, kind: str, estimates: Estimates, pairs: Flags) -> DifferenceError:
        """Return the SED, the LSD and any HSD for the pairs in a mask of shape (v, v)."""
        sed = float(np.sqrt(of_differences(estimates.variance)[pairs].mean().clip(0)))
        df = estimates.pooled_df(pairs)
        count = len(estimates.values)
        if not df:
            return DifferenceError(kind, nan, df, nan)
        lsd = sed * float(self._t_quantile(np.array(df)))
        hsd = (
            sed * float(self._tukey_quantile(np.array([df]), count)[0])
            if self.letters == "tukey"
            else None
        )
        return DifferenceError(kind, sed, df, lsd, hsd)

    def letters_of(self, estimates: Estimates) -> Sequence[str | None]:
        """Return each mean's letters. Two means share a letter unless they differ significantly.

        No mean gets letters if there are too many means, or if some difference cannot be tested.
        """
        values = estimates.values
        if not (1 < len(values) <= MOST_WITH_LETTERS and estimates.testable):
            return [None] * len(values)
        pairs = ~np.eye(len(values), dtype=bool)
        df = estimates.df[pairs]
        least_significant = np.sqrt(of_differences(estimates.variance).clip(0))
        least_significant[pairs] *= (
            self._tukey_quantile(df, len(values))
            if self.letters == "tukey"
            else self._t_quantile(df)
        )
        return shared_letters(
            np.abs(values[:, None] - values) <= least_significant, np.argsort(-values)
        )

    def _t_quantile(self, df: Floats) -> Floats:
        """Return the two-sided critical value of Student's t for each of the df."""
        return np.asarray(-special.stdtrit(np.minimum(df, 1e9), self.level / 2))

    def _tukey_quantile(self, df: Floats, count: int) -> Floats:
        """Return the studentised range's critical value / sqrt(2), for `count` means and each df.

        This is the Tukey-Kramer method, in which each pair has its own SED and degrees of freedom.
        """
        from scipy.stats import studentized_range

        def ratio_to_t(inverse_df: Floats) -> Floats:
            quantile = studentized_range.isf(self.level, count, np.minimum(1 / inverse_df, 1e9))
            return np.asarray(quantile / 2**0.5 / self._t_quantile(1 / inverse_df))

        inverse_df = 1 / np.minimum(df, 1e9)
        if np.ptp(inverse_df) < 1e-6:
            return ratio_to_t(inverse_df[:1]) * self._t_quantile(df)
        ends = [inverse_df.min(), inverse_df.max()]
        curve = np.polynomial.Chebyshev.interpolate(ratio_to_t, _TUKEY_NODES - 1, ends)
        return np.asarray(curve(inverse_df) * self._t_quantile(df))


def shared_letters(alike: Flags, order: Ints) -> Sequence[str | None]:
    """Return a compact letter display, or None for each mean if it needs over 52 letters.

    `alike`, of shape (v, v), marks the pairs that do not differ significantly. `order` lists the
    means from the highest. Each letter is a group in which all pairs are alike, and the groups
    together cover every pair that is alike.
    """
    alike = alike[np.ix_(order, order)]
    covered = np.zeros_like(alike)
    groups = list[list[int]]()
    # Pairs far apart in rank come first, since their groups cover the most.
    for first in range(len(alike)):
        for second in np.flatnonzero(alike[first])[::-1].tolist():
            if not covered[first, second]:
                groups.append(group := _maximal_group(alike, first, second))
                covered[np.ix_(group, group)] = True
        if len(groups) > len(ascii_letters):
            return [None] * len(alike)
    letters = [""] * len(alike)
    for letter, group in zip(ascii_letters, sorted(groups), strict=False):
        for member in group:
            letters[order[member]] += letter
    return letters


def _maximal_group(alike: Flags, first: int, second: int) -> list[int]:
    """Return a group of means that are all alike, includes both, and cannot be made larger."""
    may_join = alike[first] & alike[second]
    group = []
    for candidate in [*range(first, len(alike)), *range(first)]:
        if may_join[candidate]:
            group.append(candidate)
            may_join = may_join & alike[candidate]
    return sorted(group)


def ranked(
    names: Sequence[str],
    estimates: Estimates | Predictions,
    letters: Sequence[str | None] | None = None,
    checks: Sequence[str] = (),
) -> list[Mean]:
    """Return a `Mean` for each name, in the order of the names. Equal means share a rank."""
    values = estimates.values
    errors = np.sqrt(estimates.variances.clip(0)).tolist()
    above = values + 1e-10 * np.abs(values).max()
    ranks = (1 + len(values) - np.searchsorted(np.sort(values), above, side="right")).tolist()
    of_checks = values[np.isin(names, checks)]
    mean_of_checks = float(of_checks.mean()) if len(of_checks) else 0
    return [
        Mean(
            name,
            value,
            errors[position],
            rank=ranks[position],
            letters=letters[position] if letters else None,
            percent_of_checks=100 * value / mean_of_checks if mean_of_checks > 0 else None,
        )
        for position, (name, value) in enumerate(zip(names, values.tolist(), strict=True))
    ]
