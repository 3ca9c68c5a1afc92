"""Print a command's result."""

import json
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from designopt import Evaluation, Interrupted


def show(evaluation: "Evaluation", as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(evaluation.to_dict(), allow_nan=False))
    else:
        from designopt._reports.terminal import print_report

        print_report(evaluation)


def show_interrupted(stop: "Interrupted", as_json: bool) -> None:
    """A large plan is shown unscored: that takes longer than someone who pressed Ctrl-C waits."""
    if stop.result:
        show(stop.result, as_json)
    elif as_json:
        click.echo(json.dumps({"A": None, "D": None, "seed": stop.seed, "plan": stop.plan.grid()}))
    else:
        from designopt._reports.terminal import print_grid

        print_grid(stop.plan)
        tell("designopt evaluate gives its figures.")


def tell(message: str) -> None:
    click.echo(message, err=True)
