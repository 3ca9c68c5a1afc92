"""designopt generate."""

from pathlib import Path
from typing import Any

import click

import designopt
from designopt._cli import options
from designopt._cli.cluster import cluster
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import require_outputs, saved_as, show, show_interrupted, tell, warn_once
from designopt._cli.plan_files import Outputs, look_options
from designopt._cli.trial_options import NUMBERING_KEYS, numbering_options, trial_options


@click.command(cls=GroupedCommand)
@click.argument("trial_file", metavar="[TRIAL.toml]", type=options.PATH, required=False)
@options.outputs(
    "Write the plan to this file. The ending chooses a field book (.xlsx, .csv), a map "
    "(.pdf, .png, .svg), labels (.labels.pdf) or a report (.html). Repeat the flag for more "
    "files."
)
@click.option(
    "--save-trial",
    type=options.PATH,
    metavar="FILE",
    help="Write the trial's settings, with all defaults, to a trial file (.toml) that you can "
    "edit and use again.",
)
@options.force
@options.as_json
@options.seed
@options.effort
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Search for this many seconds, in place of --effort. The plan then depends on the "
    "speed of the computer.",
)
@options.jobs
@options.method
@options.scheduler
@options.site
@click.option(
    "--criterion",
    type=click.Choice(["A", "D", "E", "MV"]),
    help="Choose what the search minimises: the mean variance of the comparisons (A), their "
    "generalised variance (D), the largest eigenvalue of their variance matrix (E), or "
    "the largest variance of a single comparison (MV). [default: A]",
)
@click.option(
    "--contrasts",
    type=click.Choice(["pairwise", "control", "tests"]),
    metavar="KIND",
    help="Choose the comparisons that matter: all pairs of entries (pairwise), each entry "
    "against each check (control), or all pairs of entries other than checks (tests). "
    "[default: pairwise, or the effects of a factorial]",
)
@click.option(
    "--plain-weight",
    type=click.FloatRange(0, 1),
    metavar="W",
    help="Give this weight, from 0 to 1, to the precision of plain (unadjusted) means. The "
    "rest of the weight goes to the means that the model adjusts. [default: 0.2 for "
    "spatial plans, otherwise 0]",
)
@click.option(
    "--alpha",
    type=float,
    metavar="A",
    help="Make a minimax design, which allows for the variance of each plot being up to A "
    "higher than assumed. [default: 0]",
)
@click.option(
    "--beta",
    type=float,
    metavar="B",
    help="Make a minimax design, which allows for up to B times the matrix K (see --k) being "
    "added to the covariance. [default: 0]",
)
@click.option(
    "--k",
    metavar="identity|spatial|FILE",
    help="Choose the matrix K that --beta multiplies: the identity matrix, the covariance "
    "without its nugget (spatial), or a matrix in a file. [default: identity]",
)
@click.option(
    "--robust",
    multiple=True,
    metavar="EXPR",
    help="Make the plan efficient under this other covariance too. Repeat the flag, or give "
    'ranges such as "ar1([0.2, 0.9], 0.5)".',
)
@click.option(
    "--start",
    type=options.PATH,
    metavar="PLAN",
    help="Start the search from the plan in this file, and improve it. If you describe no "
    "trial, the field, entries and blocks are taken from that plan.",
)
@trial_options
@numbering_options
@look_options
@options.table_options
def generate(
    trial_file: Path | None,
    outputs: tuple[Path, ...],
    save_trial: Path | None,
    start: Path | None,
    scheduler: str | None,
    site: str | None,
    force: bool,
    as_json: bool,
    look: dict[str, Any],
    table: options.Opener,
    **flags: Any,
) -> None:
    """Make a field plan: decide which treatment to sow in which plot.

    Describe the trial with flags, or give a trial file (TRIAL.toml). Most trials need only the
    first few options below. The command prints the plan, the difference that the trial can detect,
    and how to analyse it. Add -o book.xlsx to save a field book, in which you can later enter the
    harvest for "designopt fit".

    \b
    Examples:
      designopt generate --treatments 30 --reps 4 --rows 12 --cols 10 -o book.xlsx
      designopt generate --treatments 6 --reps 4 --rows 4 --cols 6 --design rcbd
      designopt generate --treatments 24 --reps 3 --rows 18 --cols 4 --design alpha
      designopt generate --factor N=2 --factor variety=6 --reps 4 --cols 6 --design split-plot
      designopt generate --treatments 12 --reps 3 --rows 6 --cols 6 --save-trial trial.toml
      designopt generate trial.toml --seed 1 -o plan.csv
    """
    from designopt._answers.aim import aimed, knows_no_order_of_effects
    from designopt._answers.protection import PROTECTION_KEYS, protected
    from designopt._cli.flags import chosen_trial
    from designopt._cli.inputs import numbered, plan_for, without_a_default_that_it_breaks
    from designopt._views.progress import progress_bar

    warn_once(as_json)
    search = {key: flags.pop(key) for key in ("seed", "effort", "time_limit", "jobs", "method")}
    aim = {key: flags.pop(key) for key in ("criterion", "contrasts", "plain_weight")}
    numbering = {key: flags.pop(key) for key in NUMBERING_KEYS}
    protection = {key: flags.pop(key) for key in PROTECTION_KEYS}
    if flags["factors"] and knows_no_order_of_effects(aim["criterion"], aim["contrasts"]):
        flags["equal_effects"] = True
    lists = (text.partition("=")[2] for text in flags["factors"] or ())
    inputs = [trial_file, start, protection["k"], *flags.values(), *lists]
    files = Outputs(outputs, force, look, inputs, site=site)
    require_outputs(filter(None, [save_trial]), None, force, [*inputs, *outputs])

    def save(plan: "designopt.Plan | designopt.Evaluation | designopt.SitesResult") -> None:
        try:
            files.write(trial, plan)
        finally:
            if save_trial:
                designopt.write_trial(trial, save_trial, force=force)
                tell(f"Wrote {save_trial}")

    try:
        with progress_bar() as bar, cluster(scheduler, bar) as (executor, progress):
            if start and not trial_file and not (flags["treatments"] or flags["factors"]):
                from designopt._cli.lone_plan import start_alone

                trial, search["start"] = start_alone(table(start), flags)
            else:
                trial = chosen_trial(trial_file, flags, table, progress)
            trial = aimed(numbered(trial, numbering, trial_file or save_trial), **aim)
            trial = protected(trial, **protection)
            if start and "start" not in search:
                search["start"] = plan_for(trial, table(start), site)
                if not trial_file and flags["apart"] is None:
                    trial = without_a_default_that_it_breaks(trial, search["start"], site)
            files.require(trial)
            result = designopt.generate(
                trial, **search, progress=progress, executor=executor, site=site
            )
    except designopt.Interrupted as stop:
        tell("Interrupted: the search was stopped, and this is the best plan so far.")
        save(stop.result or stop.plan)
        show_interrupted(stop, as_json)
        raise click.exceptions.Exit(130) from None
    saved: list[Path] = []
    try:
        save(result)
        changed = any(protection.values())  # the trial file then lacks a part of the model
        saved = saved_as(outputs, save_trial or (None if changed else trial_file))
    finally:  # if the disk has filled up, the plan is at least on the screen
        show(result, as_json, saved, look.get("traits", ()), site)
