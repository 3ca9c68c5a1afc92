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
    key = "Where the semivariance rises with distance, near observations are more alike."
    print_table(f"Variogram of {variogram.name}", header, lines, left=0, key=key)
    if fitted:
        print_text("Fitted model, for kriging or for a trial file", f'covariance = "{fitted}"')
    if ellipse:
        axes = f"range={ellipse.range:.4g}, across={ellipse.across:.4g}"
        print_text(
            "Ellipse of the anisotropy: the longest range, the range across it, and its angle",
            f"{axes}, angle={ellipse.angle:.4g}",
        )


def print_kriging(kriging: Kriging, with_sills: bool) -> None:
    if with_sills:
        sills = [[[float(f"{x:.6g}") for x in row] for row in matrix] for matrix in kriging.sills]
        print_text(
            "Sills for cokriging: a matrix for each term of the covariance", json.dumps(sills)
        )
    if check := kriging.validation:
        print_text(
            f"Cross-validation, predicting each of {check.count:,} observations from the others",
            f"The standardised errors have a mean of {check.mean:.4f} (ideally 0) and a mean "
            f"square of {check.mean_square:.4f} (ideally 1).\n"
            "A mean square above 1 shows that the kriging variances are too small, and one "
            "below 1 that they are too large.",
        )
