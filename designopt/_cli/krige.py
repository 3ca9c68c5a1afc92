"""designopt krige."""

import json
from pathlib import Path
from typing import Any

import click

import designopt
from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import print_json, require_outputs, tell, write_each
from designopt._messages import InputError


@click.command(cls=GroupedCommand)
@options.data_file
@options.response
@click.option(
    "--covariance",
    required=True,
    metavar="EXPR",
    help='Use this covariance model, with all of its values given, such as "4*spherical(40) + '
    'nugget()". The variogram command can fit such a model.',
)
@click.option(
    "--at", type=options.PATH, metavar="FILE", help="Predict at the places that this table lists."
)
@click.option(
    "--grid",
    type=click.FloatRange(min=0, min_open=True),
    metavar="STEP",
    help="Predict on a regular grid that covers the data, with this distance between its points.",
)
@click.option(
    "--trial",
    "trial_file",
    type=options.PATH,
    metavar="FILE",
    help="Predict at the plots of this trial. The result can be used as the trial's field map.",
)
@click.option(
    "--origin",
    type=options.Numbers(2),
    metavar="X,Y",
    help="With --trial, give the coordinates of the centre of the plot in row 1, column 1.",
)
@options.trend
@click.option(
    "--block",
    type=options.Numbers(2),
    metavar="YxX",
    help="Predict the means over rectangles of this size, such as 6x1.5 (block kriging).",
)
@click.option(
    "--block-points",
    default=4,
    metavar="N",
    help="Average each --block over N by N Gauss points. [default: 4]",
)
@click.option(
    "--auxiliary",
    type=options.Words(),
    default=(),
    metavar="COLUMNS",
    help="Use up to five other columns to improve the predictions (cokriging). Put commas "
    "between their names.",
)
@click.option(
    "--sills",
    metavar="JSON",
    help="For cokriging, give a matrix of sills for each term of the covariance, as a JSON "
    "list. [default: fitted to the data]",
)
@click.option(
    "--nearest",
    type=int,
    metavar="N",
    help="Use only the N nearest observations for each prediction. [default: all]",
)
@click.option(
    "--radius",
    type=float,
    metavar="D",
    help="Use only the observations within this distance for each prediction. [default: no limit]",
)
@click.option(
    "--validate",
    is_flag=True,
    help="Check the model by cross-validation: predict each observation from the others.",
)
@options.site
@options.spacing
@options.outputs(
    "Write the predictions as a table (.csv) or as maps (.png, .svg, .pdf) to this file."
)
@options.force
@options.as_json
@options.table_options
def krige(
    data_file: Path,
    response: str,
    covariance: str,
    site: str | None,
    outputs: tuple[Path, ...],
    force: bool,
    as_json: bool,
    table: options.Opener,
    **settings: Any,
) -> None:
    """Predict a soil or crop variable between its observations (kriging).

    DATA is a table with the columns x and y in metres, or row and col. Say where to predict with
    --grid, --at or --trial, and name the output file with -o. To check the model without
    predicting, give --validate alone.

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt krige simulated-soil.csv --response ph --covariance "spherical(40)" --validate
      designopt krige simulated-soil.csv --response ph --covariance "spherical(40)" --grid 2 -o ph.png
    """  # noqa: E501 (an example must stay on one line to be copied)
    from designopt._cli.inputs import site_of
    from designopt._files.exports.charts import SUFFIXES
    from designopt._observations.sites import at_site, has_sites
    from designopt._views.geostats_tables import print_kriging

    where = {key: settings.pop(key) for key in ("at", "grid", "trial_file", "origin")}
    ways = sum(where[key] is not None for key in ("at", "grid", "trial_file"))
    if ways != bool(outputs) or not (ways or settings["validate"]):
        raise InputError(
            "krige needs places to predict at and a file for the predictions",
            "give -o with exactly one of --at, --grid and --trial",
            "give --validate alone to check the model",
        )
    require_outputs(outputs, SUFFIXES, force, [data_file, *where.values()])
    try:
        if settings["sills"]:
            settings["sills"] = json.loads(settings["sills"])
    except (ValueError, RecursionError):
        raise InputError(
            "--sills is not valid; write it like [[[4, 1], [1, 2]], [[1, 0], [0, 1]]]"
        ) from None
    data = designopt.read_data(table(data_file), trait=response)
    # A survey of one site needs no column for it, if the trial says which field is meant.
    if site is not None and (has_sites(data) or not where["trial_file"]):
        data = at_site(data, site)
    if where["trial_file"]:
        trial = designopt.read_trial(table(where["trial_file"]))
        of_data_alone = has_sites(data) and isinstance(trial, designopt.Trial)
        field = site_of(trial, None if of_data_alone else site, sown=False).field
        at, settings["spacing"] = _plots(data, field, where["origin"], settings["spacing"])
    else:
        at = _places(data, where, settings["spacing"], table)
    found = designopt.krige(data, response, covariance, at, **settings)
    write_each(outputs, lambda path: designopt.write_kriging(found, path, force=force))
    if lacking := found.to_dict()["unpredicted"]:
        tell(
            f"Note: {lacking:,} places have too few neighbours, so their predictions are NA. "
            "Give a larger --radius or --nearest."
        )
    if as_json:
        print_json(found.to_dict())
    else:
        print_kriging(found, with_sills=bool(settings["auxiliary"]))


def _plots(
    data: "designopt.Data", field: "designopt.Field", origin: Any, spacing: Any
) -> tuple["designopt.Data | None", Any]:
    """A trial's plots, and the data's spacing. Rows and columns are by default its plan's."""
    import numpy as np

    from designopt._observations.data import has_columns
    from designopt._parts.field import steps_of

    if not (spacing or has_columns(data, "x", "y")):
        spacing = steps_of(field)
        origin = origin or (field.places(np.ones((1, 2), np.int64))[0] * spacing)[::-1].tolist()
    if origin is None:
        raise InputError("--trial needs --origin: x and y of the centre of plot (1, 1)")
    return designopt.plot_centres(field, origin), spacing


def _places(
    data: "designopt.Data", where: dict[str, Any], spacing: Any, table: options.Opener
) -> "designopt.Data | None":
    import numpy as np

    from designopt._observations.sample import located_by

    if step := where["grid"]:
        xy = located_by(data, spacing)[0]
        if not np.prod(np.ptp(xy, axis=0) / step + 1) <= 1e6:
            raise InputError(f"--grid {step:g} makes over a million places; give a larger step")
        x, y = np.meshgrid(*(np.arange(axis.min(), axis.max() + step / 2, step) for axis in xy.T))
        return designopt.Data({"x": x.ravel(), "y": y.ravel()})
    return designopt.read_data(table(where["at"])) if where["at"] else None
