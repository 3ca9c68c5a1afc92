"""Divide a field into replicates."""

from collections.abc import Iterator, Sequence
from math import gcd
from typing import Literal

from designopt._messages import InputError, Setting, suggest
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.field_map import find_column
from designopt._parts.treatments import Treatments, least_reps
from designopt._parts.trial_parts import several
from designopt._resolved.trial import ResolvedTrial

GivenGroups = Treatments | Sequence[Treatments]
Arrangement = Literal["stacked", "side-by-side", "none"] | tuple[int, int] | None


def groups_of(treatments: GivenGroups) -> tuple[Treatments, ...]:
    return several("treatments", treatments, Treatments)


def tests_of(treatments: GivenGroups) -> Sequence[Treatments]:
    """Return the groups that decide a design's replication: all but the checks, if any remain."""
    groups = groups_of(treatments)
    return [group for group in groups if not group.control] or groups


def replicate_count(treatments: GivenGroups) -> int:
    """Return how many complete replicates the test entries make."""
    return gcd(*(least_reps(group) for group in tests_of(treatments)))


def complete_replicates(
    design: str, field: Field, treatments: GivenGroups, how: Arrangement, squarest: bool = False
) -> Blocks:
    if (count := replicate_count(treatments)) < 2:
        reps = sorted({least_reps(group) for group in tests_of(treatments)})
        raise InputError(
            f"{design} needs at least 2 complete replicates, but the entries have reps = "
            f"{', '.join(map(str, reps))}",
            "give them equal reps, or choose p-rep or augmented",
        )
    return even_parts(field, treatments, count, how, squarest)


def even_parts(
    field: Field, treatments: GivenGroups, count: int, how: Arrangement, squarest: bool = False
) -> Blocks:
    """Divide the field into `count` fixed blocks that can share the treatments evenly.

    The blocks are rectangles if possible, and otherwise runs of plots.
    """
    if how == "none":
        raise InputError(
            (Setting("replicates", "none"), " would take away the blocks that make this design"),
            "for a plan without them choose crd, spatial, split-plot or split-split-plot",
        )
    if column := find_column(field.map, "rep"):
        return Blocks(column=column, even=True)
    if isinstance(how, str) and how not in ("stacked", "side-by-side"):
        remedy = suggest(how, ["stacked", "side-by-side", "none"])
        raise InputError(f"replicates = '{how}' is not valid", remedy)
    shapes = list(rectangles(field, count, how))
    if squarest:
        shapes.sort(key=lambda blocks: elongation(field, blocks))
    for blocks in shapes:
        trial = ResolvedTrial(field, groups_of(treatments), blocks={"rep": blocks})
        if len(trial.factors["rep"]) == count and not trial.limits[0].obstacle(trial.ground):
            return blocks
    if how is not None and not isinstance(how, str):
        raise InputError(
            f"replicates of {how[0]} x {how[1]} plots do not cut a field of {field.rows} x "
            f"{field.cols} into {count} complete ones",
            "change the shape of the replicates or of the field",
        )
    needed = sum(group.plots for group in groups_of(treatments))
    sizes = split(needed if field.spare == "fillers" else len(field.plots), count)
    return Blocks(sizes=sizes, along="cols" if how == "side-by-side" else "rows", even=True)


def shape_of(field: Field, blocks: Blocks) -> tuple[int, int]:
    """The rows and columns of a rectangular block."""
    return blocks.rows or field.rows, blocks.cols or field.cols


def elongation(field: Field, blocks: Blocks) -> float:
    """A rectangular block's length over its width, in plots."""
    sides = shape_of(field, blocks)
    return max(sides) / min(sides)


def rectangles(field: Field, count: int, how: Arrangement) -> Iterator[Blocks]:
    if how is not None and not isinstance(how, str):
        if how[0] <= field.rows and how[1] <= field.cols:
            yield Blocks(rows=how[0], cols=how[1], even=True)
        return
    stacks = {"stacked": [count], "side-by-side": [1], None: [count, 1, *range(2, count)]}[how]
    for down in stacks:
        across = count // down
        if not (count % down or field.rows % down or field.cols % across):
            rows = field.rows // down if down > 1 else None
            yield Blocks(rows=rows, cols=field.cols // across if across > 1 else None, even=True)


def split(total: int, parts: int) -> list[int]:
    """Split a total into nearly equal sizes, the larger first. Equal sizes are returned once."""
    each, rest = divmod(total, parts)
    if rest == 0:
        return [each]
    sizes = [each + 1] * rest + [each] * (parts - rest)
    return [size for size in sizes if size]
