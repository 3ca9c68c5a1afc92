"""One self-contained page about a harvest, with the field as maps and checks on the residuals."""

from base64 import b64encode
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from designopt._algebra.arrays import Flags, Floats, Ints
from designopt._messages import worded
from designopt._mixed_model.residuals import Residuals
from designopt._mixed_model.results import Fit
from designopt._views.figures import picture_bytes, plain_text
from designopt._views.fit_findings import findings
from designopt._views.fit_tables import figures, model_tables, result_tables
from designopt._views.pages import page
from designopt._views.palette import COLOURS

_WIDTH = 11  # inches


def as_html(traits: Sequence[Sequence[Fit]]) -> bytes:
    with plain_text(".png"):
        sections = [
            {
                "fit": fits[0],
                "findings": findings(fits[0]),
                "notes": list(map(worded, fits[0].notes)),
                "figures": list(figures(fits[0])),
                "results": result_tables(fits[0]),
                "models": model_tables(fits),
                "pictures": list(_pictures(fits[0])),
            }
            for fits in traits
        ]
    return page("fit_report.html", sections=sections)


def _pictures(fit: Fit, site: str = "") -> Iterator[tuple[str, str, str]]:
    """Each with its heading, its words for those who cannot see it, and its PNG as text."""
    for name, own in fit.sites.items():
        yield from _pictures(own, name)
    if (residuals := fit.residuals) is None:
        return
    sample = residuals.sample
    for grid, name in enumerate(sample.grids or [site]) if sample.placed else ():
        maps = _field_maps(residuals, sample.grid == grid)
        yield name, "Maps of the values, the fitted trend and the residuals", _encoded(maps)
    checks = "A Q-Q plot and a variogram of the residuals"
    yield "" if sample.placed else site, checks, _encoded(_residual_checks(residuals))


def _encoded(figure: Figure) -> str:
    return b64encode(picture_bytes(figure, ".png", dpi=110)).decode()


def _field_maps(residuals: Residuals, on_grid: Flags) -> Figure:
    """The values, the fitted trend and the standardised residuals of one grid."""
    sample, flagged = residuals.sample, residuals.flagged
    width, height = np.ptp(sample.xy[on_grid], axis=0) + sample.steps[::-1]
    shape = float(np.clip(height / width, 0.12, 1.8))
    stacked = shape < 0.3
    size = (_WIDTH, 2.2 + 27 * shape) if stacked else (_WIDTH, 1.5 + 3.1 * shape)
    figure = Figure(size, layout="constrained")
    values, trend = sample.values[on_grid], residuals.trend[on_grid]
    # An outlier must not take the whole colour scale. The trend has the span of the values.
    usual = values[~flagged[on_grid]]
    half = float(np.ptp(usual)) / 2 or 1.0
    panels = (
        (sample.name, values, "viridis", (usual.min(), usual.min() + 2 * half)),
        ("fitted trend, with blocks", trend - trend.mean(), "BrBG", (-half, half)),
        ("standardised residuals", residuals.standardised[on_grid], "RdBu", (-3.5, 3.5)),
    )
    every = figure.subplots(*((3, 1) if stacked else (1, 3)), sharex=True, sharey=True)
    for axes, (title, shown, colours, (low, high)) in zip(every, panels, strict=True):
        style = {"cmap": colours, "vmin": low, "vmax": high}
        if sample.places is None:
            x, y = sample.xy[on_grid].T
            drawn = axes.scatter(x, y, float(np.clip(20_000 / len(x), 4, 80)), shown, **style)
            axes.set(xlabel="x", ylabel="y")
        else:
            y, x = sample.places[on_grid].T
            grid = _on_the_grid(y - y.min(), x - x.min(), shown, worst=title.endswith("residuals"))
            edges = (np.arange(line.min(), line.max() + 2) - 0.5 for line in (x, y))
            drawn = axes.pcolormesh(*edges, grid, **style)
            _count_plots(axes, y, residuals.row_one)
        axes.set(title=title, facecolor="#bbbbbb")
        _ring(axes, x[flagged[on_grid]], y[flagged[on_grid]])
        figure.colorbar(
            drawn,
            ax=axes,
            location="right" if stacked else "bottom",
            aspect=8 if stacked else 25,
            pad=0.02,
        )
    return figure


def _on_the_grid(row: Ints, col: Ints, values: Floats, worst: bool) -> Floats:
    """Of several readings of a plot, show the mean, or else the `worst`: residuals would cancel."""
    totals, counts = np.zeros((2, row.max() + 1, col.max() + 1))
    np.add.at(totals, (row, col), values)
    np.add.at(counts, (row, col), 1)
    grid = np.asarray(totals / np.where(counts, counts, np.nan))
    for k in np.argsort(np.nan_to_num(np.abs(values))) if worst else ():
        grid[row[k], col[k]] = values[k]
    return grid


def _count_plots(axes: Axes, rows: Ints, row_one: str) -> None:
    ends = [rows.min() - 0.5, rows.max() + 0.5]
    axes.set(xlabel="col", ylabel="row", ylim=ends[::-1] if row_one == "top" else ends)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.label_outer()


def _ring(axes: Axes, x: Floats, y: Floats) -> None:
    for colour, width in (("white", 3.5), ("black", 1.5)):
        axes.scatter(x, y, 130, facecolors="none", edgecolors=colour, linewidths=width)


def _residual_checks(residuals: Residuals) -> Figure:
    figure = Figure((_WIDTH, 3.6), layout="constrained")
    panels = figure.subplots(1, 2)
    _draw_quantiles(panels[0], residuals.standardised, residuals.flagged)
    if residuals.sample.placed:
        _draw_variogram(panels[1], residuals)
    else:
        panels[1].set_axis_off()
    return figure


def _draw_quantiles(axes: Axes, standardised: Floats, flagged: Flags) -> None:
    order = np.argsort(standardised)[: np.count_nonzero(~np.isnan(standardised))]
    normal = ndtri((np.arange(len(order)) + 0.5) / len(order))
    axes.axline((0, 0), slope=1, color="#999999", linewidth=1)
    axes.scatter(normal, standardised[order], 12, COLOURS[0])
    _ring(axes, normal[flagged[order]], standardised[order][flagged[order]])
    axes.set(title="Q-Q plot", xlabel="normal quantile", ylabel="standardised residual")


def _draw_variogram(axes: Axes, residuals: Residuals) -> None:
    for curve, colour in zip(residuals.variogram(), COLOURS, strict=False):
        axes.scatter(curve.lags, curve.found, 22, colour, label=curve.direction)
        axes.plot(curve.lags, curve.expected, color=colour, linewidth=1)
    by_plots = residuals.sample.places is not None
    axes.set(title="residual variogram; lines are what the model expects", ylabel="semivariance")
    axes.set(xlabel="plots apart" if by_plots else "distance", xlim=(0, None), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=by_plots))
    axes.legend(loc="lower right")
