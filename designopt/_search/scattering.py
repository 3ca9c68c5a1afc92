"""Turn the rule `scatter` into random limits that spread some entries over the field.

Without this rule, a search puts the checks on the plots that are least useful to the other entries.
Those plots lie on the edge of the field, and are the same for every seed. With it, the field is cut
into compact *tiles*, one for each plot that those entries need. A tile may hold one such plot, and
a random half of the field's plots are closed to those entries. (These are not the kernels' tiles.)
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._parts.blocks import Blocks
from designopt._resolved.factors import Factor
from designopt._resolved.ground import Ground
from designopt._resolved.limits import Ban, Cap, Limit, Scattering
from designopt._search.constraints import Constraints
from designopt._search.start import draw

_CLOSED_SHARE = 0.5  # of the plots
_PATIENCE = 0.2  # see `draw`


def scattered(
    ground: Ground, limits: Sequence[Limit], first: Ints, keep: bool, rng: np.random.Generator
) -> tuple[Constraints, Ints]:
    """Return the constraints for one search, and a first layout that obeys them.

    `first` must obey the trial's limits. It is replaced by a scattered layout, unless `keep` is set
    or none is found. The new limits are then loosened as far as the returned layout needs.
    """
    for rule in [limit for limit in limits if isinstance(limit, Scattering)]:
        count = int(ground.entries.reps[rule.entries].sum())
        edge = ground.on_the_edge
        tile = tiles(ground.plots, count, rng)
        ground, one_per_tile = _capped(ground, rule, tile, [1] * count)
        if not keep:
            fair_share = int(count * edge.mean() + rng.random())  # rounded up or down at random
            with_edge, edge_cap = _capped(ground, rule, edge.astype(np.int64), [count, fair_share])
            constraints = Constraints.of(with_edge, [*limits, one_per_tile, edge_cap])
            drawn = draw(constraints, rng, _PATIENCE)
            first = first if drawn is None else drawn
        occupied = rule.entries[first]
        closed = rng.random(len(first)) < _CLOSED_SHARE
        # Edge plots stay open only in the tiles that already use one, so the edge gains no more.
        closed |= edge & ~np.isin(tile, tile[occupied & edge])
        most_per_tile = np.maximum(1, one_per_tile.counts(ground, first))
        limits = [
            *limits,
            replace(one_per_tile, most=most_per_tile),
            Ban(rule.rule, rule.entries, closed & ~occupied),
        ]
    return Constraints.of(ground, limits), first


def _capped(ground: Ground, rule: Scattering, block: Ints, most: list[int]) -> tuple[Ground, Cap]:
    """Add the factor `block` [n] to the ground, and cap the rule's plots at `most` [block]."""
    name = f"{rule.rule} {len(ground.factors)}"
    factor = Factor(Blocks(sizes=[1], effect="none"), block, tuple(map(str, most)), block)
    cap = Cap(rule.rule, name, np.where(rule.entries, 0, -1), (rule.rule,), np.array([most]))
    return replace(ground, factors={**ground.factors, name: factor}), cap


def tiles(places: Ints, count: int, rng: np.random.Generator) -> Ints:
    """Cut the plots at `places` [plot, 2] into `count` compact tiles of nearly equal size.

    Return the tile of each plot. The plots are cut in two, and each side is then cut in turn.
    """
    tile = np.zeros(len(places), np.int64)
    if count > 1:
        # The cut goes across the longer side. Chance decides between equal choices.
        longer = int(np.argmax(np.ptp(places, axis=0) + rng.random(2)))
        reflected = places * rng.choice([-1, 1], size=2)
        order = np.lexsort((reflected[:, 1 - longer], reflected[:, longer]))
        near_count = count // 2
        near, far = np.split(order, [len(places) * near_count // count])
        tile[near] = tiles(places[near], near_count, rng)
        tile[far] = near_count + tiles(places[far], count - near_count, rng)
    return tile
