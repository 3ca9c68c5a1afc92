"""What a trial's block factors are to each other."""

from collections.abc import Mapping

from designopt._arrays import Ints
from designopt._trial.blocks import Factor
from designopt._trial.site import Site


def _describes_soil(name: str, factor: Factor) -> bool:
    """The random rows and columns that spatial designs add are no blocks of the design."""
    return (
        name in ("field_row", "field_col")
        and bool(factor.blocks._variance)
        and not (factor.blocks.even or factor.blocks.classical)
    )


def design_blocks(factors: Mapping[str, Factor]) -> dict[str, Ints]:
    """The factors that make strata."""
    return {
        name: f.block
        for name, f in factors.items()
        if f.blocks._modelled and not _describes_soil(name, f)
    }


def is_complete(factor: Factor, site: Site) -> bool:
    """Whether all of the factor's blocks must hold the same treatments."""
    return factor.blocks.even and not any(site.entries.reps % len(factor))


def incomplete_blocks(site: Site) -> list[str]:
    """The factors of the design whose blocks may hold different treatments."""
    return [x for x in design_blocks(site.factors) if not is_complete(site.factors[x], site)]


def nest(factors: Mapping[str, Factor]) -> list[str]:
    """The replicates (or else the first blocks), and the blocks nested in them, coarsest first."""
    names: list[str] = []
    for name, factor in sorted(factors.items(), key=lambda item: not item[1].blocks.even):
        blocks = factor.blocks
        if _describes_soil(name, factor):
            continue
        if not names or (
            blocks._modelled
            and factor.nested_in(factors[names[-1]])
            and len(factor) > len(factors[names[-1]])
        ):
            names.append(name)
    return names
