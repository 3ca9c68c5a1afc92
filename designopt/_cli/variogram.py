"""designopt variogram."""

from pathlib import Path
from typing import Any

import click

import designopt
from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import print_json, require_outputs, write_each


@click.command(cls=GroupedCommand)
@options.data_file
@options.response
@click.option(
    "--lag-width",
    type=float,
    metavar="W",
    help="Group the pairs of observations into distance classes (lags) of this width. "
    "[default: about 15 classes]",
)
@click.option(
    "--max-distance",
    type=float,
    metavar="D",
    help="Use only the pairs that are at most this far apart. [default: half the field's diagonal]",
)
@click.option(
    "--directions",
    type=options.Numbers(),
    default=(),
    metavar="ANGLES",
    help="Make a variogram for each of these directions, in degrees from the x axis towards "
    "the y axis, such as 0,45,90. [default: all directions together]",
)
@click.option(
    "--tolerance",
    type=float,
    default=22.5,
    metavar="DEGREES",
    help="Count a pair for a direction if it lies within this angle on either side. [default: "
    "22.5]",
)
@click.option(
    "--cross",
    metavar="COLUMN",
    help="Make the cross-variogram between the response and this column.",
)
@click.option(
    "--treatment",
    metavar="COLUMN",
    help="First subtract the means of the treatments in this column.",
)
@options.site
@options.trend
@options.spacing
@click.option(
    "--covariance",
    metavar="EXPR",
    help='Fit this model to the variogram, such as "spherical() + nugget()". Values that you '
    "leave out are estimated.",
)
@click.option(
    "--ellipse",
    is_flag=True,
    help="Estimate the anisotropy, by fitting an ellipse to the ranges in several directions.",
)
@options.outputs(
    "Write the variogram as a table (.csv) or a chart (.png, .svg, .pdf) to this file."
)
@options.force
@options.as_json
@options.table_options
def variogram(
    data_file: Path,
    response: str,
    covariance: str | None,
    ellipse: bool,
    site: str | None,
    outputs: tuple[Path, ...],
    force: bool,
    as_json: bool,
    table: options.Opener,
    **settings: Any,
) -> None:
    """Show how observations differ with distance and direction (a variogram).

    DATA is a table with the columns x and y in metres, or row and col. With --covariance, the
    command also fits a model, which you can then give to "designopt krige".

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt variogram simulated-soil.csv --response clay -o variogram.png
      designopt variogram simulated-soil.csv --response clay --covariance "spherical()+nugget()"
    """
    from designopt._files.exports.charts import SUFFIXES
    from designopt._observations.sites import at_site
    from designopt._views.geostats_tables import print_variogram

    require_outputs(outputs, SUFFIXES, force, [data_file])
    if not settings["directions"]:
        settings["directions"] = (0, 45, 90) if ellipse else ()
    data = designopt.read_data(table(data_file), trait=response)
    found = designopt.variogram(data if site is None else at_site(data, site), response, **settings)
    fitted = found.fit(covariance) if covariance else None
    axes = (found.ellipse(covariance) if covariance else found.ellipse()) if ellipse else None
    write_each(
        outputs, lambda path: designopt.write_variogram(found, path, covariance=fitted, force=force)
    )
    if as_json:
        figures = {"covariance": fitted, "ellipse": vars(axes) if axes else None}
        print_json(found.to_dict() | figures)
    else:
        print_variogram(found, fitted, axes)
