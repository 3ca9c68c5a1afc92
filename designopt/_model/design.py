"""The design matrix of all fixed effects, stored without the many zeros of the treatments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Floats, Ints, totals_by
from designopt._algebra.matrices import left_over


@dataclass(frozen=True, eq=False)
class Design:
    """The design matrix [group indicators, rest], of shape (n, width).

    Attributes:
        group: the group of each observation, numbered from 0 without gaps. Each group stands for
            one column of zeros and ones. The groups are usually the fixed treatments.
        rest: the other columns, of shape (n, width - groups), such as blocks and trends.
        slopes: maps the number of a trend to its column in the whole matrix. A trend that the other
            effects already account for is absent.
    """

    group: Ints | None
    rest: Floats
    slopes: Mapping[int, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rest)

    @cached_property
    def groups(self) -> int:
        """The number of groups."""
        return 0 if self.group is None else int(self.group.max()) + 1

    @property
    def width(self) -> int:
        """The number of columns, which is the number of fixed coefficients."""
        return self.groups + len(self.rest.T)

    @cached_property
    def matrix(self) -> Floats:
        """The whole design matrix, of shape (n, width)."""
        if self.group is None:
            return self.rest
        return np.hstack([self.group[:, None] == np.arange(self.groups), self.rest])

    def within_groups(self, columns: Floats) -> Floats:
        """Subtract the mean of each group from columns of shape (n, any)."""
        if self.group is None:
            return columns
        means = totals_by(self.group, columns) / np.bincount(self.group)[:, None]
        return np.asarray(columns - means[self.group])

    def left_over(self, values: Floats) -> Floats:
        """Return the residuals, of shape (n,), of an ordinary least-squares fit to the values."""
        centred = self.within_groups(values[:, None])[:, 0]
        return left_over(self.within_groups(self.rest), centred) if self.rest.size else centred
