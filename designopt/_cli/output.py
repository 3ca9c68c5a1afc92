"""Print a command's result, and check and write its files."""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import click

import designopt
from designopt._messages import InputError, PlanWarning, listed

_OF_OTHER_TOOLS = (".fieldbook", ".breedbase", ".breedbase-trials")


def warn_once(as_json: bool) -> None:
    """A plan's warnings are among its figures, so only beside JSON do they need to be notes."""
    if not as_json:
        warnings.simplefilter("ignore", PlanWarning)


def show(
    evaluation: "designopt.Evaluation | designopt.SitesResult",
    as_json: bool,
    files: Sequence[Path] | None = None,
    traits: Sequence[str] = (),
    site: str | None = None,
) -> None:
    """Print a plan. Given the `files` that hold it, even none, also say what to type next."""
    if as_json:
        click.echo(json.dumps(evaluation.to_dict(), allow_nan=False))
    else:
        from designopt._cli.next_steps import next_steps
        from designopt._views.terminal import print_result

        steps = None if files is None else next_steps(evaluation, files, traits, site)
        print_result(evaluation, steps=steps)


def show_interrupted(stop: "designopt.Interrupted", as_json: bool) -> None:
    """A large plan is shown unscored: that takes longer than someone who pressed Ctrl-C waits."""
    sites = dict.fromkeys(plot.site for plot in stop.plan if plot.site)
    if stop.unsearched:
        tell(
            f"Note: the search had not reached {listed(stop.unsearched)}, where the plan may be no "
            "better than a random plan. Run the command again, and let it finish."
        )
    if stop.result:
        show(stop.result, as_json)
    elif as_json:
        grids = {name: {"plan": stop.plan.at(name).grid()} for name in sites}
        plan = {"sites": grids} if sites else {"plan": stop.plan.grid()}
        print_json({"A": None, "D": None, "seed": stop.seed, **plan})
    else:
        from designopt._views.terminal import print_plan

        print_plan(stop.plan)
        tell("The plan has not been scored. For its figures, run designopt evaluate on its file.")


def saved_as(outputs: Sequence[Path], trial_file: Path | None) -> list[Path]:
    """Return the files that hold a new plan and its trial: a workbook, or else two files."""
    books = [path for path in outputs if Path(path.stem).suffix.lower() not in _OF_OTHER_TOOLS]
    for path in books:
        if path.suffix.lower() == ".xlsx":
            return [path]
    for path in books:
        if path.suffix.lower() == ".csv" and trial_file and trial_file.suffix.lower() == ".toml":
            return [trial_file, path]
    return []


def print_json(figures: object) -> None:
    click.echo(json.dumps(figures))


def tell(message: str) -> None:
    click.echo(message, err=True)


def require_outputs(
    outputs: Iterable[Path], suffixes: Sequence[str] | None, force: bool, others: Iterable[object]
) -> None:
    """Refuse, before any work, a file that cannot be written or that the command also uses."""
    from designopt._files.storage import require_writable, suffix_of

    taken = {os.path.realpath(other) for other in others if isinstance(other, str | Path)}
    for path in outputs:
        if suffixes:
            suffix_of(path, suffixes)
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is named twice in this command; choose another name")
        taken.add(os.path.realpath(path))
        require_writable(path, force)


def write_each(outputs: Iterable[Path], write: Callable[[Path], None]) -> None:
    for path in outputs:
        write(path)
        tell(f"Wrote {path}")
