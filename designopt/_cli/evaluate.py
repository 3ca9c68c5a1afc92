"""designopt evaluate."""

from pathlib import Path

import click


@click.command()
@click.argument("trial_file", metavar="TRIAL.toml", type=click.Path(path_type=Path))
@click.argument("plan_file", metavar="PLAN.csv", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
def evaluate(trial_file: Path, plan_file: Path, as_json: bool) -> None:
    """Score anybody's plan, and name each rule it breaks.

    The plan is a CSV file with the columns row, col and treatment. The exit status is 1 if it
    breaks a rule.

    \b
    Example:
      designopt evaluate trial.toml plan.csv
    """
    import designopt
    from designopt._cli.output import show
    from designopt._errors import located
    from designopt._reports.progress import progress_bar
    from designopt._trial.plan import layout_of

    trial, plan = designopt.read_trial(trial_file), designopt.read_plan(plan_file)
    with located(plan_file):
        layout_of(trial, plan)
    with progress_bar() as progress:
        evaluation = designopt.evaluate(trial, plan, progress=progress)
    show(evaluation, as_json)
    if evaluation.faults:
        raise click.exceptions.Exit(1)
