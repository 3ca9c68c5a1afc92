"""designopt evaluate."""

from pathlib import Path

import click

import designopt
from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._messages import InputError


@click.command(cls=GroupedCommand)
@click.argument("trial_file", metavar="PLAN|BOOK.xlsx|TRIAL.toml", type=options.PATH)
@click.argument("plan_file", metavar="[PLAN]", type=options.PATH, required=False)
@click.option(
    "--covariance",
    metavar="EXPR",
    help="Score a plan that has no trial file under this covariance between plots. [default: "
    "0.7*ar1(rows=0.8, cols=0.8) + 0.4*nugget()]",
)
@options.as_sown
@options.site
@options.as_json
@options.table_options
def evaluate(
    trial_file: Path,
    plan_file: Path | None,
    covariance: str | None,
    as_sown: bool,
    site: str | None,
    as_json: bool,
    table: options.Opener,
) -> None:
    """Report how precise an existing plan is, and which rules it breaks.

    Give a workbook that "designopt generate" wrote, or a trial file and its plan, or a plan from
    any other program. A plan is a table with the columns row, col and treatment, or a grid of
    names. For a plan without a trial, the field, entries and blocks are taken from the plan, and
    the output also says how much a search would improve it.

    The exit status is 1 if the plan breaks a rule.

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt evaluate simulated-workbook.xlsx
      designopt generate alpha.toml -o plan.csv
      designopt evaluate alpha.toml plan.csv
      designopt evaluate plan.csv
    """
    from designopt._cli.inputs import sown_at
    from designopt._cli.lone_plan import evaluate_alone
    from designopt._cli.output import show, warn_once
    from designopt._files.season.opening import holds_a_trial, trial_and_plan
    from designopt._views.progress import progress_bar

    warn_once(as_json)
    if plan_file is None and not holds_a_trial(trial_file):
        if as_sown:
            raise InputError(
                "a plan without a trial is always taken as sown, so --as-sown has no effect",
                "leave out --as-sown",
            )
        evaluation = evaluate_alone(table(trial_file), covariance, site, as_json)
    elif covariance:
        raise InputError(
            f"--covariance cannot be used here, because {trial_file} has its own covariance",
            "change the covariance in the trial file, or give the plan without its trial",
        )
    else:
        with progress_bar() as progress:
            trial, plan = trial_and_plan(table, trial_file, plan_file, site, as_sown, progress)
            if site is not None:
                trial, plan = sown_at(trial, plan, site)
            evaluation = designopt.evaluate(trial, plan, progress=progress)
        show(evaluation, as_json, [trial_file, plan_file] if plan_file else [trial_file], site=site)
    if evaluation.faults:
        raise click.exceptions.Exit(1)
