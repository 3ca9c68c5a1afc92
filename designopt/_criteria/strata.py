"""The analysis of variance (ANOVA) by strata, for a factorial in blocks (Nelder, 1965).

The block factors divide the comparisons between plots into strata, such as replicates, whole plots
and plots. Each treatment effect is tested against the residual of its stratum.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._model.columns import nuisance_basis
from designopt._resolved.factorial import AGAINST_THE_REST, AMONG_CONTROLS, Factorial


@dataclass(frozen=True)
class Source:
    """One line of an ANOVA table: a treatment effect in a stratum, or that stratum's residual.

    Attributes
    ----------
    stratum : str
        The name of the stratum: a block factor, or ``"plots"``.
    name : str
        The name of the effect, or ``"residual"``.
    df : int
        The degrees of freedom.
    efficiency : tuple of (float, int)
        Each efficiency factor, with the number of contrasts that have it. An efficiency factor is
        the share of a contrast's information that lies in this stratum. A residual has none.
    mean_square : float or None
        The mean square, if there are data.
    F, p : float or None
        The F statistic and its p-value, if there are data and the stratum has a residual.
    """

    stratum: str
    name: str
    df: int
    efficiency: tuple[tuple[float, int], ...] = ()
    mean_square: float | None = None
    F: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class Effect:
    """A main effect or an interaction, with its standard error of a difference (SED).

    For a main effect, `sed` is for the difference between two levels. For an interaction, it is for
    a difference between such differences.
    """

    name: str
    df: int
    sed: float


def _strata(
    blocks: Mapping[str, Ints], plots: int
) -> Iterator[tuple[str, int, Callable[[Floats], Floats]]]:
    """Yield each stratum's name, dimension and projection, from the coarsest to single plots."""
    no_trends = np.empty((plots, 0))
    coarser_basis = nuisance_basis(no_trends, [])
    names = sorted(blocks, key=lambda name: len(np.unique(blocks[name])))
    for count, name in enumerate(names, start=1):
        basis = nuisance_basis(no_trends, [blocks[x] for x in names[:count]])
        if df := len(basis.T) - len(coarser_basis.T):
            yield name, df, partial(_between_spans, basis, coarser_basis)
        coarser_basis = basis
    if plots > len(coarser_basis.T):
        yield (
            "plots",
            plots - len(coarser_basis.T),
            lambda x: x - coarser_basis @ (coarser_basis.T @ x),
        )


def _between_spans(basis: Floats, coarser_basis: Floats, columns: Floats) -> Floats:
    """Project columns on the span of `basis`, and subtract their projection on the coarser span."""
    return basis @ (basis.T @ columns) - coarser_basis @ (coarser_basis.T @ columns)


def sources(
    blocks: Mapping[str, Ints], factorial: Factorial, layout: Ints, y: Floats | None = None
) -> list[Source]:
    """Return the ANOVA table, or only its degrees of freedom and efficiencies if `y` is None.

    `layout`, `y` and the codes of each block factor have the shape (n,). Within each stratum the
    effects are fitted in turn, so the sums of squares are sequential.
    """
    table = []
    reps = (~factorial.added[layout]).sum() / (~factorial.added).sum()
    of_effects = dict(_on_plots(factorial, layout, reps, skeleton=y is None))
    for stratum, df, project in _strata(blocks, len(layout)):
        fitted = np.empty((len(layout), 0))
        lines = []
        residuals = project(np.zeros(len(layout)) if y is None else y)
        for name, on_plots in of_effects.items():
            columns = project(on_plots)
            vectors, singular_values, _ = np.linalg.svd(
                columns - fitted @ (fitted.T @ columns), full_matrices=False
            )
            if (kept := singular_values**2 > 1e-9 * reps).any():
                fitted = np.hstack([fitted, vectors[:, kept]])
                explained = vectors[:, kept].T @ residuals
                residuals = residuals - vectors[:, kept] @ explained
                efficiencies = np.round(singular_values[kept] ** 2 / reps, 6).tolist()
                shares = tuple(Counter(efficiencies).items())
                mean_square = float(explained @ explained / kept.sum())
                lines.append((name, int(kept.sum()), shares, mean_square))
        residual_df = df - len(fitted.T)
        error = (
            float(residuals @ residuals / residual_df) if residual_df and y is not None else None
        )
        for name, count, shares, mean_square in lines:
            test = () if y is None else _test(mean_square, count, error, residual_df)
            table.append(Source(stratum, name, count, shares, *test))
        if residual_df:
            table.append(Source(stratum, "residual", residual_df, (), error))
    return table


def _on_plots(
    factorial: Factorial, layout: Ints, reps: float, skeleton: bool
) -> Iterator[tuple[str, Floats]]:
    """Yield each effect's name and its columns over the plots, of shape (n, df).

    The columns that involve added controls are made orthogonal to earlier such columns and are
    rescaled, so that unequal replication does not count as a loss of efficiency. Without data, the
    same is done for every effect if the factorial is unequally replicated.
    """
    counts = np.bincount(layout, minlength=len(factorial.added))
    unequal = skeleton and bool(np.ptp(counts[~factorial.added]))
    earlier_basis = np.full((len(layout), 1), len(layout) ** -0.5)
    for name, contrasts in factorial.effects.items():
        columns = contrasts.T[layout]
        if unequal or name in (AGAINST_THE_REST, AMONG_CONTROLS):
            vectors, singular_values, _ = np.linalg.svd(
                columns - earlier_basis @ (earlier_basis.T @ columns), False
            )
            earlier_basis = np.hstack([earlier_basis, vectors[:, singular_values > 1e-6]])
            columns = vectors * (singular_values > 1e-6) * reps**0.5
        yield name, columns


def _test(
    mean_square: float, df: int, error: float | None, error_df: int
) -> tuple[float | None, ...]:
    """Return (mean square, F, p), or only the mean square if there is no error to test against."""
    from scipy.special import fdtrc

    return (
        (mean_square, mean_square / error, float(fdtrc(df, error_df, mean_square / error)))
        if error
        else (mean_square,)
    )


def stratum_df(strata: Sequence[Source], effect: str) -> tuple[int, int]:
    """Return the residual and treatment degrees of freedom of an effect's finest stratum."""
    stratum = [source.stratum for source in strata if source.name == effect][-1]
    lines = [source for source in strata if source.stratum == stratum]
    return sum(line.df for line in lines if not line.efficiency), sum(
        line.df for line in lines if line.efficiency
    )


def effects(factorial: Factorial, variance: Floats) -> list[Effect]:
    """Return each effect of a factorial with its SED, given M of shape (v, v)."""
    found = []
    for name, rows in factorial.effects.items():
        mean_variance = np.einsum("ij,ij", rows @ variance, rows) / len(rows)
        sed = np.sqrt(mean_variance * factorial.difference_scale(name))
        found.append(Effect(name, len(rows), float(sed)))
    return found
