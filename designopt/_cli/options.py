"""Options that several commands share, so that each means the same in all of them."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)

trial_file = click.argument("trial_file", metavar="TRIAL.toml", type=PATH)
plan_file = click.argument("plan_file", metavar="PLAN", type=PATH)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."
)
force = click.option("--force", is_flag=True, help="Replace files that exist.")
seed = click.option("--seed", type=int, help="Repeat a run. [default: drawn and printed]")
effort = click.option("--effort", type=float, help="Multiply the amount of search. [default: 1]")
jobs = click.option("--jobs", type=int, help="Cores to use. [default: all]")
method = click.option(
    "--method",
    type=click.Choice(["auto", "exchange", "anneal", "tabu", "complete"]),
    default="auto",
    help="How to search; complete proves the optimum of a small trial. [default: auto]",
)

# Gives a path the settings of the flags below.
Opener = Callable[[Path | str], os.PathLike[str]]

_TABLE_OPTIONS = (
    click.option(
        "--encoding", metavar="NAME", help="Of text files, like cp1250, if it is misjudged."
    ),
    click.option("--delimiter", metavar="CHAR", help="Between their cells, likewise."),
    click.option("--decimal", type=click.Choice([".", ","]), help="Their decimal mark, likewise."),
    click.option("--sheet", metavar="NAME", help="Of a workbook, if several would do."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="KEY=HEADING",
        help="Say which column is which, like col=range.",
    ),
)


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that settle how tables are read. The command gets them as `table`."""

    @functools.wraps(command)
    def with_table(columns: tuple[str, ...], **arguments: Any) -> None:
        from designopt._files.table_file import TableFile

        settings = {
            key: arguments.pop(key) for key in ("encoding", "delimiter", "decimal", "sheet")
        }
        named = {
            key.strip(): heading for key, _, heading in (text.partition("=") for text in columns)
        }
        command(table=lambda path: TableFile(str(path), columns=named, **settings), **arguments)

    for option in reversed(_TABLE_OPTIONS):
        with_table = option(with_table)
    return with_table
