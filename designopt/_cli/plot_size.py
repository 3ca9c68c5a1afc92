"""designopt plot-size."""

from pathlib import Path

import click

import designopt
from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import print_json


@click.command("plot-size", cls=GroupedCommand)
@options.trial_file
@click.option(
    "--size",
    "sizes",
    type=options.Numbers(2),
    multiple=True,
    required=True,
    metavar="RxC",
    help="Try plots that measure R metres in the direction from row to row, and C metres in "
    "the direction from column to column. Repeat the flag for each size.",
)
@options.site
@options.effort
@options.as_json
@options.table_options
def plot_size(
    trial_file: Path,
    sizes: tuple[tuple[float, float], ...],
    site: str | None,
    effort: float | None,
    as_json: bool,
    table: options.Opener,
) -> None:
    """Compare the precision of a trial with different plot sizes and shapes.

    The trial's covariance is taken as a covariance between points, such as a soil survey gives. It
    is averaged over plots of each size, and a plan is made for each size.

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt plot-size soil-survey.toml --size 6x1.5 --size 1.5x6 --size 3x3
    """
    from designopt._cli.inputs import read_one_site
    from designopt._views.progress import progress_bar
    from designopt._views.study_tables import print_plot_sizes

    with progress_bar() as progress:
        found = designopt.compare_plot_sizes(
            read_one_site(table(trial_file), site), sizes, effort=effort, progress=progress
        )
    if as_json:
        print_json({"sizes": [vars(size) for size in found]})
    else:
        print_plot_sizes(found)
