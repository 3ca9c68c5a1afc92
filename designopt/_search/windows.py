"""Choose the plots of each round's window.

The free plots are first divided into *pools*, such that no allowed swap joins two pools. A pool is
the whole field, one complete replicate, or a few small replicates together. A small pool is one
window. A large pool is covered by several windows, which are samples or *patches* of neighbouring
plots. A *pass* is enough windows to cover every pool once.
"""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from designopt._algebra.arrays import Flags, Floats, Ints, members
from designopt._search.problem import Problem

# Larger windows search better, until a sweep does not fit in the processor's cache.
_USUAL_SIZE = 512
# With many entries, filling a window costs so much that larger windows are worthwhile.
_MAX_SIZE = 1024
# A brief search gains more from many cheap steps, so it uses smaller windows for a large pool.
_BRIEF_SIZE = 256
_BRIEF_SIZE_ABOVE = 384  # plots in a pool
# In a spatial trial of mostly unreplicated entries, a good swap moves a replicated entry only a
# short way. So a large pool is searched in patches, whose size grows with the number of entries.
_PATCHES_ABOVE = 256  # plots in a pool
_MIN_PATCH_SIZE = 176
_MAX_PATCH_SIZE = 512
_ENTRIES_PER_PATCH_PLOT = 8
# If at most this share of the plots hold replicated entries, those must also be able to move far.
_SCARCE_SHARE = 0.2
# Small replicates share a pool of up to this size. Alone, each would take longer to fill than walk.
_MAX_SHARED_POOL = 80


class Windows:
    """An endless supply of windows. `brief` asks for the smaller windows that suit a short search.

    Attributes:
        size: the number of plots in a window, unless its pool is smaller.
        per_pass: the number of windows in one pass.
        patches: whether large pools are covered by patches.
        cover_all_swaps: whether every pool fits in one window, so that a pass offers every swap.
    """

    def __init__(self, problem: Problem, brief: bool = False) -> None:
        self._problem = problem
        free = problem.constraints.free
        parts = [free[plots] for plots in members(problem.part[free]) if len(plots) > 1]
        # No entry can leave its replicate, so searching one replicate at a time misses no swap. But
        # if replicates cross, as in a Latin square, every move needs swaps in several of them.
        self._crossed = len(problem.constraints.complete_factors) > 1
        self._pools = [free] if self._crossed or not parts else _pooled(parts)
        largest_pool = max(1, *map(len, self._pools))
        base_size = _BRIEF_SIZE if brief and largest_pool > _BRIEF_SIZE_ABOVE else _USUAL_SIZE
        size = int(np.clip(problem.entries // 2, base_size, _MAX_SIZE))
        self.patches = self._suits_patches(largest_pool)
        if self.patches:
            by_entries = problem.entries // _ENTRIES_PER_PATCH_PLOT
            size = int(np.clip(by_entries, _MIN_PATCH_SIZE, _MAX_PATCH_SIZE))
        self.size = min(size, largest_pool)
        self.per_pass = sum(self._windows_to_cover(pool) for pool in self._pools)
        self.cover_all_swaps = len(self._pools) == self.per_pass

    def _suits_patches(self, plots: int) -> bool:
        """Return whether this is a large spatial trial in which most entries are unreplicated."""
        problem = self._problem
        mostly_unreplicated = np.bincount(problem.entry_class).max() > problem.entries / 2
        return problem.correlated and mostly_unreplicated and plots > _PATCHES_ABOVE

    def _windows_to_cover(self, plots: Ints) -> int:
        return -(-len(plots) // self.size)  # rounded up

    def draw(self, layout: Ints, rng: np.random.Generator) -> Iterator[Ints]:
        """Yield the plots of one window after another, without end.

        The caller changes `layout` in place between windows, and later windows see those changes.
        """
        visits = np.zeros(len(layout))
        for pool in cycle(self._pools):
            plots = rng.permutation(pool)
            if len(pool) <= self.size:
                yield plots
            elif self._crossed:  # take all the plots of some randomly chosen entries
                rank = rng.permutation(self._problem.entries)[layout[plots]]
                yield plots[np.argsort(rank, kind="stable")[: self.size]]
            elif self.patches:
                yield from self._patches_of(plots, layout, visits, rng)
            else:
                yield from self._samples_of(plots, layout, rng)

    def _patches_of(
        self, plots: Ints, layout: Ints, visits: Floats, rng: np.random.Generator
    ) -> Iterator[Ints]:
        """Yield one pass of patches over a pool, each around the plot with the fewest `visits`.

        If replicated entries are scarce, every third window is a sample of the whole pool instead.
        """
        places = self._problem.constraints.blank.places[plots]
        scarce = 1 - self._in_largest_class(plots, layout).mean() <= _SCARCE_SHARE
        samples = self._samples_of(plots, layout, rng)
        for turn in range(self._windows_to_cover(plots)):
            if scarce and turn % 3 == 1:
                yield next(samples)
                continue
            centre = places[visits[plots].argmin()] + rng.random(2) - 0.5
            nearest = np.argsort(np.abs(places - centre).max(axis=1), kind="stable")[: self.size]
            patch = plots[np.sort(nearest)]  # sorting restores the random order of `plots`
            visits[patch] += 1
            yield patch

    def _in_largest_class(self, plots: Ints, layout: Ints) -> Flags:
        """Return which of the plots hold an entry of the class that has the most plots."""
        entry_classes = self._problem.entry_class[layout[plots]]
        return np.asarray(entry_classes == np.bincount(entry_classes).argmax())

    def _samples_of(self, plots: Ints, layout: Ints, rng: np.random.Generator) -> Iterator[Ints]:
        """Yield one pass of random samples of a pool.

        Swaps within the largest class of entries change nothing. So that class fills at most half
        of a window, provided that there are enough other plots to fill the rest.
        """
        is_common = self._in_largest_class(plots, layout)
        others = plots[~is_common]
        common = plots[is_common]
        proportional = self.size * len(others) // len(plots) + 1
        other_count = min(len(others), max(self.size // 2, proportional))
        other_count = max(min(other_count, self.size - 1), self.size - len(common))
        for turn in range(self._windows_to_cover(plots)):
            chosen = [
                source.take(np.arange(count) + turn * count, mode="wrap")
                for source, count in [(others, other_count), (common, self.size - other_count)]
            ]
            yield rng.permutation(np.concatenate(chosen))


def _pooled(parts: list[Ints]) -> list[Ints]:
    """Join small parts into pools. A large part is a pool by itself."""
    per_pool = max(1, _MAX_SHARED_POOL // max(map(len, parts)))
    firsts = range(0, len(parts), per_pool)
    return [np.concatenate(parts[first : first + per_pool]) for first in firsts]
