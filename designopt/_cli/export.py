"""designopt export."""

from pathlib import Path
from typing import Any

import click

from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.plan_files import Outputs, look_options
from designopt._cli.trial_options import numbering_options


@click.command(cls=GroupedCommand)
@options.trial_and_plan
@click.option(
    "--to",
    metavar="FORMAT",
    help="Choose the format: csv, xlsx, pdf, labels, png, svg, html, fieldbook, breedbase, "
    "breedbase-trials or brapi. [default: chosen by the ending of the file's name]",
)
@options.outputs(
    "Write this file. The ending chooses a field book (.xlsx, .csv), a map (.pdf, .png, "
    ".svg), a report (.html), labels (NAME.labels.pdf), or a file for the Field Book app "
    "(NAME.fieldbook.csv), Breedbase (NAME.breedbase.csv) or BrAPI (.json). Repeat the flag for "
    "more files.",
    required=True,
)
@options.site
@options.as_sown
@options.force
@numbering_options
@look_options
@options.table_options
def export(
    trial_file: Path,
    plan_file: Path | None,
    to: str | None,
    site: str | None,
    outputs: tuple[Path, ...],
    as_sown: bool,
    force: bool,
    look: dict[str, Any],
    table: options.Opener,
    **flags: Any,
) -> None:
    """Write a plan as a field book, map, labels, report, or file for another tool.

    Give a workbook that "designopt generate" wrote, or a trial file and its plan. No treatment
    moves. The plots keep their IDs. They also keep their numbers and their order of sowing and
    harvest, unless you give flags that change those.

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt export simulated-workbook.xlsx -o map.pdf -o packets.labels.pdf -o report.html
      designopt export simulated-workbook.xlsx --to fieldbook -o field.csv
    """
    from designopt._cli.inputs import numbered, without_old_numbers
    from designopt._files.exports.origin import origin_in
    from designopt._files.season.opening import trial_and_plan

    files = Outputs(outputs, force, look, [trial_file, plan_file], to, site)
    trial, plan = trial_and_plan(table, trial_file, plan_file, site, as_sown)
    trial = numbered(trial, flags, trial_file)
    files.require(trial)
    title = " ".join(filter(None, [trial.name or "Trial", plan.plots[0].site]))
    origin = origin_in(table(plan_file or trial_file), kept=False)
    files.write(trial, without_old_numbers(plan, flags, title), origin)
