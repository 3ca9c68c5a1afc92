"""designopt compare."""

from pathlib import Path
from typing import Any

import click

import designopt
from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import print_json, require_outputs, write_each
from designopt._messages import InputError


@click.command(cls=GroupedCommand)
@options.trial_file
@click.argument("plan_files", metavar="[PLAN]...", type=options.PATH, nargs=-1)
@click.option(
    "--covariance",
    "covariances",
    multiple=True,
    metavar="EXPR",
    help="Score the plans as if this covariance were the true one. Repeat the flag for "
    "several. [default: the trial's covariance and some alternatives]",
)
@click.option(
    "--criterion",
    "criteria",
    multiple=True,
    type=click.Choice(["A", "D", "E", "MV"]),
    help="Score the plans by this optimality criterion. Repeat the flag for several. [default: "
    "the trial's criterion]",
)
@click.option(
    "--analysis",
    metavar="EXPR",
    help="Assume this covariance in the analysis, whichever covariance is true. [default: the "
    "trial's covariance]",
)
@click.option(
    "--generate/--no-generate",
    default=True,
    help="Include, or leave out, the best plan that a search finds for each covariance and "
    "criterion. [default: included]",
)
@click.option(
    "--baselines/--no-baselines",
    default=True,
    help="Include, or leave out, random plans, randomised complete block (RCBD) plans and a "
    "systematic plan. [default: included]",
)
@click.option(
    "--uniformity",
    type=options.PATH,
    metavar="DATA",
    help="Also lay the plans over the yields of this uniformity trial, which is a field sown "
    "with one variety.",
)
@click.option(
    "--response", metavar="COLUMN", help="Take the uniformity trial's yields from this column."
)
@click.option(
    "--randomisations",
    default=100,
    metavar="N",
    help="Lay N randomisations of each plan over the uniformity trial. [default: 100]",
)
@options.outputs("Write the table (.csv) or a heat map (.png, .svg, .pdf) to this file.")
@options.site
@options.force
@options.as_json
@options.seed
@options.effort
@options.table_options
def compare(
    trial_file: Path,
    plan_files: tuple[Path, ...],
    uniformity: Path | None,
    response: str | None,
    site: str | None,
    outputs: tuple[Path, ...],
    force: bool,
    as_json: bool,
    table: options.Opener,
    **settings: Any,
) -> None:
    """Compare the efficiency of plans under several covariances and criteria.

    Use this command to see how much precision a plan loses if the field is not as you assumed. It
    scores your PLAN files, the best plan for each covariance, and some standard designs.

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt generate spatial.toml -o mine.csv
      designopt compare spatial.toml mine.csv --criterion A --criterion D -o heat.png
    """
    from designopt._cli.inputs import plan_for, read_one_site, sown_at
    from designopt._files.exports.charts import SUFFIXES
    from designopt._views.progress import progress_bar
    from designopt._views.study_tables import print_comparison

    if bool(uniformity) != bool(response):
        raise InputError("--uniformity and --response go together; give both")
    require_outputs(outputs, SUFFIXES, force, [trial_file, uniformity, *plan_files])
    if site is not None and plan_files:
        series = designopt.read_trial(table(trial_file))
        sown = {
            str(path): sown_at(series, plan_for(series, table(path), site), site)
            for path in plan_files
        }
        trial, plans = sown[str(plan_files[0])][0], {name: x[1] for name, x in sown.items()}
    else:
        trial = read_one_site(table(trial_file), site)
        plans = {str(path): plan_for(trial, table(path)) for path in plan_files}
    if uniformity and response:
        settings["uniformity"] = designopt.read_data(table(uniformity), trait=response), response
    with progress_bar() as progress:
        comparison = designopt.compare(trial, plans, progress=progress, **settings)
    try:
        write_each(outputs, lambda path: designopt.write_comparison(comparison, path, force=force))
    finally:
        print_json(comparison.to_dict()) if as_json else print_comparison(comparison)
