"""designopt fit."""

import json
from dataclasses import astuple
from pathlib import Path
from typing import Any

import click

from designopt._cli import options
from designopt._cli.output import require_outputs, tell
from designopt._errors import InputError


@click.command()
@options.data_file
@options.response
@click.option("--treatment", metavar="COLUMN", help="The treatments, as fixed effects.")
@click.option(
    "--covariance",
    "covariances",
    multiple=True,
    metavar="EXPR",
    help="What it leaves out is estimated; repeat it to rank several. [default: the usual ones]",
)
@click.option("--fixed", multiple=True, metavar="COLUMN", help="Fixed blocks; repeat it.")
@click.option(
    "--random", multiple=True, metavar="COLUMN", help="Random blocks; rep:block nests them."
)
@options.trend
@options.spacing
@click.option(
    "--trial", "trial_file", type=options.PATH, help="Take blocks, trends and spacing from this."
)
@options.site
@click.option(
    "--alpha", type=float, help="For the minimax estimate: added to each plot's variance."
)
@click.option("--beta", type=float, help="Likewise, times K.")
@click.option("--k", type=click.Choice(["identity", "spatial"]), help="[default: identity]")
@click.option(
    "--method",
    type=click.Choice(["reml", "slide"]),
    default="reml",
    help="slide is Mitscherlich's baseline. [default: reml]",
)
@click.option("-o", "--output", type=options.PATH, help="Write the adjusted means (.csv).")
@click.option("--differences", type=options.PATH, help="Write all their differences (.csv).")
@options.force
@options.as_json
@options.table_options
def fit(
    data_file: Path,
    response: str,
    trial_file: Path | None,
    site: str | None,
    method: str,
    output: Path | None,
    differences: Path | None,
    force: bool,
    as_json: bool,
    table: options.Opener,
    **model: Any,
) -> None:
    """Estimate a field's covariance by REML, and analyse its harvest.

    \b
    Examples:
      designopt fit uniformity.csv --response yield
      designopt fit book.xlsx --response yield --trial trial.toml -o means.csv
    """
    import designopt
    from designopt._cli.inputs import trial_of_harvest
    from designopt._files.storage import write_bytes
    from designopt._files.table import csv_bytes
    from designopt._files.trial_reader import read_trial
    from designopt._observations.data import at_site
    from designopt._views.fits import print_fits, print_means

    require_outputs(filter(None, [output, differences]), [".csv"], force, [data_file, trial_file])
    data, fits = designopt.read_data(table(data_file)), []
    data = at_site(data, site) if site else data
    if method == "slide":
        if not model["treatment"] or differences:
            raise InputError("--method slide needs --treatment, and has no --differences")
        means = designopt.slide(data, response, model["treatment"])
        shown: dict[str, Any] = {"means": [vars(mean) for mean in means]}
    else:
        given = {
            key: value for key in ("alpha", "beta", "k") if (value := model.pop(key)) is not None
        }
        trial = None
        if trial_file:
            trial = trial_of_harvest(read_trial(table(trial_file)), table(data_file), site)
        fits = designopt.fit(
            data, response, trial=trial, minimax=designopt.Minimax(**given), **model
        )
        means, ranked = list(fits[0].means), [one.to_dict() for one in fits]
        shown = ranked[0] | {
            "models": [{k: x for k, x in one.items() if k != "means"} for one in ranked]
        }
        shown["differences"] = (
            [vars(d) for d in fits[0].differences()] if len(means) <= 100 else None
        )
        if not fits[0].converged:
            tell("Note: the search for the estimates has not converged; try a simpler model.")
    if output:
        write_bytes(
            output,
            csv_bytes([("treatment", "mean", "standard_error"), *map(astuple, means)]),
            force,
        )
    if differences:
        header = "first", "second", "difference", "standard_error"
        write_bytes(
            differences,
            csv_bytes([header, *(tuple(vars(d).values()) for d in fits[0].differences())]),
            force,
        )
    for path in filter(None, [output, differences]):
        tell(f"Wrote {path}")
    if as_json:
        click.echo(json.dumps(shown))
    elif fits:
        print_fits(fits)
    else:
        print_means(means)
