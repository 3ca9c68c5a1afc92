"""The terminal's view of variograms and kriging."""

import json
from dataclasses import astuple

from designopt._geostats.kriging import Kriging
from designopt._geostats.variography import Ellipse, Variogram
from designopt._views.tables import print_table, print_text


def print_variogram(variogram: Variogram, fitted: str | None, ellipse: Ellipse | None) -> None:
    header = ["Distance", "Pairs", "Semivariance"]
    if any(lag.direction is not None for lag in variogram.lags):
        header.append("Direction")
    lines = (astuple(lag)[: len(header)] for lag in variogram.lags)
    print_table(variogram.name, header, lines, left=0)
    if fitted:
        print_text("Fitted", f'covariance = "{fitted}"')
    if ellipse:
        axes = f"range={ellipse.range:.4g}, across={ellipse.across:.4g}"
        print_text("Ellipse", f"{axes}, angle={ellipse.angle:.4g}")


def print_kriging(kriging: Kriging, with_sills: bool) -> None:
    if with_sills:
        sills = [[[float(f"{x:.6g}") for x in row] for row in matrix] for matrix in kriging.sills]
        print_text("Sills", json.dumps(sills))
    if check := kriging.validation:
        print_text(
            f"Standardised errors, leaving out each of {check.count:,}",
            f"mean {check.mean:.4f} (ideally 0), mean square {check.mean_square:.4f} (ideally 1)",
        )
