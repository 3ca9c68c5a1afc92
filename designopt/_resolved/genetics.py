"""The genetic covariance of random entries, and the checks that stay fixed."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Flags, Floats
from designopt._messages import Aside, InputError, listed, nearest
from designopt._parts.kinship import Kinship, Pedigree
from designopt._parts.model import Model
from designopt._resolved.entries import Entries
from designopt._values.spellings import known_spellings


@dataclass(frozen=True)
class Genetics:
    """G = variance * kinship + nonadditive * I, among the entries that are not fixed."""

    variance: float
    kinship: Kinship | None
    nonadditive: float
    fixed: frozenset[str]
    unrelated: tuple[str, ...]  # the random entries that the kinship lacks

    @classmethod
    def of(cls, model: Model, variance: float, entries: Entries) -> "Genetics":
        checks = frozenset(np.array(entries.names, object)[entries.control])
        fixed = checks if model.fixed_checks else frozenset()
        if len(fixed) == len(entries):
            raise InputError(
                "fixed_checks leaves no entry random, because every entry is a check",
                "leave genetic_variance out",
                about="fixed_checks",
            )
        kinship = model.kinship and spelt_for(model.kinship, entries.names)
        known = {*(kinship.names if kinship else entries.names), *fixed}
        lacking = tuple(name for name in entries.names if name not in known)
        lines = [name for name in lacking if name not in checks]
        if kinship and lines and not model.missing_as_unrelated:
            raise InputError(
                f"the {kind_of(kinship)} lacks {_with_nearest(lines, kinship, entries)}",
                "spell each name there as in the trial",
                (
                    "take them as unrelated with missing_as_unrelated = true",
                    Aside("missing_as_unrelated"),
                ),
            )
        return cls(variance, kinship, model.nonadditive_variance, fixed, lacking)

    @property
    def plain(self) -> bool:
        """Whether G is a multiple of I."""
        return not (self.kinship or self.fixed)

    def is_fixed(self, names: Sequence[str]) -> Flags:
        return np.array([name in self.fixed for name in names])

    def own_variances(self, names: Sequence[str]) -> Floats:
        """Return the diagonal of G / variance, which is all of it if there is no kinship."""
        return np.where(self.is_fixed(names), 0, 1 + self.nonadditive / self.variance)

    def related(self, names: Sequence[str]) -> Floats:
        """Return G / variance for these entries. A fixed entry's row and column are zero."""
        matrix = np.eye(len(names))
        if kinship := self.kinship:
            row = {name: k for k, name in enumerate(kinship.names)}
            if strangers := set(names) - {*row, *self.unrelated, *self.fixed}:
                raise InputError(f"the {kind_of(kinship)} lacks {listed(map(repr, strangers))}")
            known = [k for k, name in enumerate(names) if name in row]
            rows = [row[names[k]] for k in known]
            matrix *= kinship.of_a_stranger
            matrix[np.ix_(known, known)] = kinship.matrix[np.ix_(rows, rows)]
        matrix.flat[:: len(names) + 1] += self.nonadditive / self.variance
        fixed = self.is_fixed(names)
        matrix[fixed] = matrix[:, fixed] = 0
        return matrix

    def notes(self, entries: Entries) -> Iterator[str]:
        if self.kinship and self.unrelated:
            yield (
                f"the {kind_of(self.kinship)} lacks "
                f"{_with_nearest(self.unrelated, self.kinship, entries)}, so "
                f"{'each' if self.unrelated[1:] else 'it'} is taken as unrelated to all others"
            )


def spelt_for(kinship: Kinship, names: Sequence[str]) -> Kinship:
    """Return the kinship, with any name in another Unicode form respelt as it is in `names`."""
    theirs = known_spellings(names, set(kinship.names) - set(names))
    ours = {theirs[name]: name for name in set(theirs) - set(kinship.names)}
    if not ours:
        return kinship
    respelt = copy(kinship)
    respelt.names = tuple(ours.get(name, name) for name in kinship.names)
    return respelt


def kind_of(kinship: Kinship) -> str:
    return "pedigree" if isinstance(kinship, Pedigree) else "kinship matrix"


def _with_nearest(names: Sequence[str], kinship: Kinship, entries: Entries) -> str:
    """List missing names for a message, with a similar name from the kinship for the first six."""
    unclaimed, shown = set(kinship.names) - set(entries.names), []
    for name in names[:6]:
        near = nearest(name, sorted(unclaimed))
        shown.append(f"'{name}' (it has '{near}')" if near else f"'{name}'")
    return listed([*shown, *names[6:]])
