"""designopt generate."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from designopt._cli.output import show, show_interrupted, tell
from designopt._cli.trial_options import trial_options
from designopt._errors import InputError

if TYPE_CHECKING:
    from designopt import Plan, Trial

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("trial_file", metavar="[TRIAL.toml]", type=_PATH, required=False)
@click.option("-o", "--output", "outputs", type=_PATH, multiple=True, help="Write the plan (.csv).")
@click.option("--save-trial", type=_PATH, help="Write the trial, defaults and all (.toml).")
@click.option("--force", is_flag=True, help="Replace files that exist.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
@click.option("--seed", type=int, help="Repeat a run. [default: drawn and printed]")
@click.option("--effort", type=float, help="Multiply the amount of search. [default: 1]")
@click.option("--time-limit", type=float, help="Search for this many seconds instead.")
@click.option("--jobs", type=int, help="Cores to use. [default: all]")
@click.option(
    "--method", type=click.Choice(["auto", "exchange", "anneal", "tabu"]), default="auto",
    help="How to search. [default: auto]",
)  # fmt: skip
@click.option(
    "--criterion", type=click.Choice(["A", "D"]),
    help="Minimise the arithmetic or the geometric mean variance. [default: A]",
)  # fmt: skip
@trial_options
def generate(
    trial_file: Path | None,
    outputs: tuple[Path, ...],
    save_trial: Path | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Find a plan for a trial file, or for a trial given by flags.

    \b
    Examples:
      designopt generate --treatments 30 --reps 4 --rows 12 --cols 10
      designopt generate --treatments 24 --reps 3 --rows 18 --cols 4 --design alpha
      designopt generate trial.toml -o plan.csv --seed 1
    """
    import designopt
    from designopt._cli.flags import chosen_trial
    from designopt._reports.progress import progress_bar

    search = {key: options.pop(key) for key in ("seed", "effort", "time_limit", "jobs", "method")}
    criterion = options.pop("criterion")
    _require_outputs(outputs, save_trial, force, [trial_file, *options.values()])
    try:
        with progress_bar() as progress:
            trial = chosen_trial(trial_file, options, progress)
            if criterion:
                trial = replace(trial, criterion=replace(trial.criterion, name=criterion))
            result = designopt.generate(trial, **search, progress=progress)
    except designopt.Interrupted as stop:
        tell("Interrupted: this is the best plan so far.")
        _save(trial, stop.plan, outputs, save_trial, force)
        show_interrupted(stop, as_json)
        raise click.exceptions.Exit(130) from None
    try:
        _save(trial, result.plan, outputs, save_trial, force)
    finally:
        show(result, as_json)  # if the disk has filled up, the plan is at least on the screen


def _require_outputs(
    outputs: tuple[Path, ...], save_trial: Path | None, force: bool, inputs: list[Any]
) -> None:
    from designopt._files.storage import require_writable

    for path in outputs:
        if path.suffix.lower() != ".csv":
            raise InputError(f"-o {path}: a plan is written as CSV; end the name in .csv")
    taken = {Path(x).resolve() for x in inputs if isinstance(x, str | Path) and Path(x).is_file()}
    for path in [*outputs, *filter(None, [save_trial])]:
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice in this command; choose another name")
        taken.add(path.resolve())
        require_writable(path, force)


def _save(
    trial: "Trial", plan: "Plan", outputs: tuple[Path, ...], save_trial: Path | None, force: bool
) -> None:
    import designopt

    for path in outputs:
        designopt.write_plan(plan, path, force=force)
        tell(f"Wrote the plan to {path}")
    if save_trial:
        designopt.write_trial(trial, save_trial, force=force)
        tell(f"Wrote the trial to {save_trial}")
