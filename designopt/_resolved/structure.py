"""How the block factors of a trial relate to each other: complete, incomplete or nested."""

from collections.abc import Mapping

from designopt._algebra.arrays import Ints, classes, constant_within
from designopt._resolved.factors import Factor
from designopt._resolved.ground import Ground


def _describes_soil(name: str, factor: Factor) -> bool:
    """Return whether a factor is the random rows or columns that a spatial design adds.

    These factors model the soil, and do not count as blocks of the design.
    """
    return (
        name in ("field_row", "field_col")
        and bool(factor.variance)
        and not (factor.blocks.even or factor.blocks.classical)
    )


def design_blocks(factors: Mapping[str, Factor]) -> dict[str, Ints]:
    """Return each plot's block for the factors that define the strata of the ANOVA."""
    return {
        name: f.block for name, f in factors.items() if f.modelled and not _describes_soil(name, f)
    }


def is_complete(factor: Factor, ground: Ground) -> bool:
    """Whether all of the factor's blocks must hold the same treatments."""
    return factor.blocks.even and not any(ground.entries.reps % len(factor))


def incomplete_blocks(ground: Ground) -> list[str]:
    """The factors of the design whose blocks may hold different treatments."""
    return [x for x in design_blocks(ground.factors) if not is_complete(ground.factors[x], ground)]


def nest(factors: Mapping[str, Factor]) -> list[str]:
    """The replicates (or else the first blocks), and the blocks nested in them, coarsest first."""
    names: list[str] = []
    for name, factor in sorted(factors.items(), key=lambda item: not item[1].blocks.even):
        if _describes_soil(name, factor):
            continue
        if not names or (
            factor.modelled
            and factor.nested_in(factors[names[-1]])
            and len(factor) > len(factors[names[-1]])
        ):
            names.append(name)
    return names


def divisions(replicate: Ints, factors: list[Ints]) -> list[Ints]:
    """The different ways in which these factors divide the replicates."""
    found: list[Ints] = []
    for block in (classes(replicate, factor) for factor in factors):
        new = not any(constant_within(x, block) and x.max() == block.max() for x in found)
        if new and replicate.max() < block.max() < len(block) - 1:
            found.append(block)
    return found


def replicates(ground: Ground) -> list[Ints]:
    """The factors with every entry exactly once in each block."""
    factors = ground.factors.values()
    return [f.block for f in factors if f.blocks.even and (ground.entries.reps == len(f)).all()]
