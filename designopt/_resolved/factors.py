"""Block factors laid over the plots of a field."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Flags, Ints, classes, constant_within, members
from designopt._messages import InputError, located, suggest
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.field_map import labels
from designopt._parts.schema import Sizes


@dataclass(frozen=True, eq=False)
class Factor:
    """A block factor laid over a list of plots."""

    blocks: Blocks
    block: Ints  # of each plot, from 0
    labels: tuple[str, ...]  # of each block
    order: Ints  # each plot's position on a path that visits the blocks one after another

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def variance(self) -> float:
        """The variance of the block effects if they are random, and otherwise 0."""
        return 0.0 if isinstance(self.blocks.effect, str) else self.blocks.effect

    @property
    def fixed(self) -> bool:
        return self.blocks.effect == "fixed"

    @property
    def modelled(self) -> bool:
        """Whether the blocks have an effect in the model, either fixed or random."""
        return self.fixed or self.variance > 0

    def among(self, kept: Flags) -> "Factor":
        """Return this factor over only the kept plots, without the blocks that become empty."""
        present, block = np.unique(self.block[kept], return_inverse=True)
        return Factor(self.blocks, block, tuple(self.labels[b] for b in present), self.order[kept])

    def without_empty_runs(self, kept: Flags) -> "Factor":
        """Return this factor with each block that holds only fillers joined to the one before.

        This concerns blocks that are given by `sizes`, because such runs of plots are cut until the
        field ends.
        """
        if not self.blocks.sizes:
            return self
        own = self.among(kept)
        block = (np.searchsorted(np.unique(self.block[kept]), self.block, side="right") - 1).clip(0)
        return Factor(self.blocks, block, own.labels, self.order)

    def nested_in(self, other: "Factor") -> bool:
        return constant_within(other.block, self.block)


def lay_blocks(field: Field, blocks: Mapping[str, Blocks]) -> dict[str, Factor]:
    """Assign every plot of the field to a block of each block factor."""
    factors: dict[str, Factor] = {}
    for name, spec in blocks.items():
        with located(f"blocks.{name}"):
            if spec.within is not None and spec.within not in factors:
                raise InputError(
                    f"within = '{spec.within}' must name an earlier block factor; "
                    + suggest(spec.within, factors)
                )
            whole = np.zeros(len(field.plots), np.int64)
            parent = whole if spec.within is None else factors[spec.within].block
            factors[name] = _lay(field, spec, parent)
    return factors


def _lay(field: Field, spec: Blocks, parent: Ints) -> Factor:
    """Lay one block factor, starting again within each block of its `parent` factor."""
    inner, turn = np.zeros_like(parent), np.arange(len(parent))
    names: list[str] = []
    if spec.column:
        inner, names = _drawn(field, spec.column)
    else:
        if spec.orders and len(spec.orders) != parent.max() + 1:
            raise InputError(
                f"orders has {len(spec.orders)} lists for {parent.max() + 1} blocks",
                "give one list for each enclosing block",
            )
        for number, part in enumerate(members(parent)):
            offsets = field.plots[part] - (field.plots[part].min(axis=0) if spec.within else 1)
            if spec.sizes:
                turn[part] = _winding(offsets, spec.along)
                inner[part] = _runs(turn[part], spec.orders[number] if spec.orders else spec.sizes)
            else:
                inner[part] = classes(*(offsets // _rectangle(field, spec)).T)
    block = classes(parent, inner)
    if spec.within or not names:
        names = [str(b + 1) for b in range(block.max() + 1)]
    return Factor(spec, block, tuple(names), classes(block, turn))


def _rectangle(field: Field, spec: Blocks) -> tuple[int, int]:
    for key, size, extent in (("rows", spec.rows, field.rows), ("cols", spec.cols, field.cols)):
        if size and size > extent:
            raise InputError(
                f"{key} = {size} exceeds the field's {extent}", f"give at most {extent}"
            )
    return spec.rows or field.rows, spec.cols or field.cols


def _winding(offsets: Ints, along: str) -> Ints:
    """Return each plot's position on a serpentine path, which keeps a block whole at a turn."""
    line, step = offsets.T if along == "rows" else offsets.T[::-1]
    return classes(line, np.where(line % 2, -step, step))


def _runs(turn: Ints, sizes: Sizes) -> Ints:
    """Cut a path into blocks of these sizes, repeated as needed, and return each plot's block."""
    ends = np.cumsum(np.minimum(sizes, len(turn)))
    laps, rest = np.divmod(turn, ends[-1])
    return np.asarray(laps * len(ends) + np.searchsorted(ends, rest, side="right"))


def _drawn(field: Field, column: str) -> tuple[Ints, list[str]]:
    """Return each plot's block and the blocks' labels, from a column of the field map."""
    drawn = labels(field.map, column, field.plots)
    if "" in drawn:
        row, col = field.plots[drawn.index("")]
        raise InputError(
            f"the map's '{column}' is empty at row {row}, col {col}",
            "fill in the block of that plot",
        )
    numbers = {label: b for b, label in enumerate(dict.fromkeys(drawn))}
    return np.array([numbers[label] for label in drawn]), list(numbers)
