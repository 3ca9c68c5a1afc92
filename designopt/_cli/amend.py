"""designopt amend."""

from pathlib import Path
from typing import Any

import click

import designopt
from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import print_json, saved_as, tell, warn_once
from designopt._cli.plan_files import Outputs, look_options
from designopt._messages import InputError


@click.command(cls=GroupedCommand)
@options.trial_and_plan
@click.option(
    "--swap",
    multiple=True,
    metavar="PLOT,PLOT",
    help="Record that the entries of two plots changed places. Name each plot by its number, "
    "its ID or its position (such as r3c4).",
)
@click.option(
    "--replace",
    "substitutes",
    multiple=True,
    metavar="OLD=NEW",
    help="Record that NEW was sown in place of OLD. OLD is an entry, a level of a factor, or a "
    "single plot written as plot:NUMBER.",
)
@click.option(
    "--drop",
    multiple=True,
    metavar="NAME",
    help="Record that a filler was sown in place of this entry, this level of a factor, or a "
    "single plot written as plot:NUMBER.",
)
@options.site
@options.outputs(
    "Write the amended plan to this file. Only a workbook (.xlsx) keeps the record of "
    "changes. Repeat the flag for maps and other files.",
    required=True,
)
@options.force
@options.as_json
@look_options
@options.table_options
def amend(
    trial_file: Path,
    plan_file: Path | None,
    swap: tuple[str, ...],
    substitutes: tuple[str, ...],
    drop: tuple[str, ...],
    site: str | None,
    outputs: tuple[Path, ...],
    force: bool,
    as_json: bool,
    look: dict[str, Any],
    table: options.Opener,
) -> None:
    """Record changes that were made at sowing, such as two swapped plots.

    All other plots stay as they are, and every plot keeps its ID. You may repeat --swap, --replace
    and --drop. Without these flags, the command records the changes that you have typed into the
    workbook. The new workbook keeps your own sheets, formulas, comments and formats.

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt amend simulated-workbook.xlsx --swap 101,102 -o sown.xlsx
      designopt amend sown.xlsx --replace W-101=W-200 --drop W-102 -o final.xlsx
    """
    from designopt._files.exports.origin import origin_in
    from designopt._files.season.opening import before_hand_edits, trial_and_plan
    from designopt._planning.amending import with_its_cost
    from designopt._views.terminal import print_amendment

    warn_once(as_json=False)
    files = Outputs(outputs, force, look, [trial_file, plan_file])
    trial, plan = trial_and_plan(table, trial_file, plan_file)
    files.require(trial)
    written = before_hand_edits(table(plan_file or trial_file), plan)
    known = len((written or plan).changes)
    if not (swap or substitutes or drop or written):
        raise InputError(
            "nothing has changed in the plan, as far as this file records",
            "say what changed with --swap, --replace or --drop",
        )
    if written:
        result = with_its_cost(trial, written, plan)
        plan = designopt.Plan(plan.plots, made_by=plan.made_by, changes=result.plan.changes)
    if swap or substitutes or drop:
        names = {plot.treatment for plot in plan}
        replace = options.by_key("--replace", (_substitute(text, names) for text in substitutes))
        result = designopt.amend(
            trial, plan, swap=list(map(_pair, swap)), replace=replace, drop=drop, site=site
        )
    if not any(path.suffix.lower() == ".xlsx" for path in outputs):
        tell(
            "Note: the record of changes is not saved, because only a workbook keeps it. "
            "To save it, add an output such as -o sown.xlsx."
        )
    try:
        files.write(trial, result, origin_in(table(plan_file or trial_file), kept=True))
    finally:
        if as_json:
            print_json(result.to_dict() | {"changes": result.plan.changes})
        else:
            print_amendment(result.plan.changes[known:], result.faults)
    if not as_json and (book := saved_as(outputs, None)):
        tell(f"Use {book[0]} for the harvest and its analysis, since it records what was sown.")


def _pair(text: str) -> tuple[str, str]:
    if text.count(",") != 1:
        raise InputError(f"--swap {text} is not valid; name two plots, like 101,102")
    first, second = text.split(",")
    return first, second


def _substitute(text: str, names: set[str]) -> tuple[str, str]:
    """A name may have = in it too."""
    cuts = [(text[:k].strip(), text[k + 1 :]) for k, sign in enumerate(text) if sign == "="]
    if not cuts:
        raise InputError(f"--replace {text} is not valid; write it like OLD=NEW")
    return next((cut for cut in cuts if cut[0] in names), cuts[0])
