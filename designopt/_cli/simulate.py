"""designopt simulate."""

import secrets
from pathlib import Path

import click

import designopt
from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import require_outputs, tell


@click.command(cls=GroupedCommand)
@options.trial_file
@click.option("--times", default=1, metavar="N", help="Simulate N fields. [default: 1]")
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    required=True,
    metavar="FILE",
    help="Write the fields to this file (.csv), with the columns row, col, field1, field2 and "
    "so on.",
)
@options.site
@options.force
@options.seed
@options.table_options
def simulate(
    trial_file: Path,
    times: int,
    output: Path,
    site: str | None,
    force: bool,
    seed: int | None,
    table: options.Opener,
) -> None:
    """Simulate the plot errors of a field without treatments (a uniformity trial).

    The values follow the field, the covariance and the random blocks of the trial file. Use them to
    try out a design or an analysis.

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt simulate spatial.toml --times 3 -o fields.csv
    """
    from designopt._cli.inputs import read_one_site
    from designopt._files.storage import write_bytes
    from designopt._files.tables.table import csv_bytes

    require_outputs([output], [".csv"], force, [trial_file])
    trial = read_one_site(table(trial_file), site, sown=False)
    seed = secrets.randbelow(10**9) if seed is None else seed
    fields = designopt.simulate(
        trial.field, trial.model, blocks=dict(trial.blocks), times=times, seed=seed
    )
    places = trial.field.places(trial.field.plots).tolist()
    lines = (
        [*place, *(f"{x:.6g}" for x in own)] for place, own in zip(places, fields.T, strict=True)
    )
    write_bytes(
        output, csv_bytes([["row", "col", *(f"field{k + 1}" for k in range(times))], *lines]), force
    )
    tell(f"Wrote {output}, with seed {seed}")
