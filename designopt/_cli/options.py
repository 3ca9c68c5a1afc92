"""Options that several commands share, so that each means the same in all of them."""

import functools
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from designopt._messages import doubt

if TYPE_CHECKING:
    from designopt._files.tables.table_file import TableFile

PATH = click.Path(path_type=Path)

trial_file = click.argument("trial_file", metavar="TRIAL.toml", type=PATH)
as_json = click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print the results as one JSON object, in place of the summary.",
)
force = click.option("--force", is_flag=True, help="Overwrite output files that already exist.")
seed = click.option(
    "--seed",
    type=int,
    metavar="N",
    help="Use this random seed, so that the same command gives the same result again. "
    "[default: a new seed, which is printed]",
)
effort = click.option(
    "--effort",
    type=float,
    metavar="X",
    help="Multiply the amount of search by X. Above 1, the search does not stop early when its "
    "gains become small, so it can take much longer. [default: 1]",
)
jobs = click.option(
    "--jobs", type=int, metavar="N", help="Use at most N processor cores. [default: all]"
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run the searches on the Dask cluster at this address."
)
as_sown = click.option(
    "--as-sown",
    is_flag=True,
    help="Accept the plan as a record of what was sown, even where it differs from its trial "
    "or breaks the trial's rules.",
)
method = click.option(
    "--method",
    type=click.Choice(["auto", "exchange", "anneal", "tabu", "complete"]),
    default="auto",
    metavar="NAME",
    help="Choose the search algorithm: anneal (simulated annealing), exchange (descent with "
    "restarts), tabu (tabu search), or complete, which proves the optimum of a very small "
    "trial. [default: auto, which is anneal]",
)


def trial_and_plan(command: Callable[..., None]) -> Callable[..., None]:
    """A workbook alone, or a trial file and a plan."""
    command = click.argument("plan_file", metavar="[PLAN]", type=PATH, required=False)(command)
    return click.argument("trial_file", metavar="BOOK.xlsx|TRIAL.toml", type=PATH)(command)


def outputs(text: str, *, required: bool = False) -> Callable[[Any], Any]:
    return click.option(
        "-o",
        "--output",
        "outputs",
        type=PATH,
        metavar="FILE",
        multiple=True,
        required=required,
        help=text,
    )


class Words(click.ParamType):  # type: ignore[type-arg]
    """A list with commas between."""

    name = "A,B"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return tuple(word.strip() for word in value.split(",")) if isinstance(value, str) else value


class Numbers(click.ParamType):  # type: ignore[type-arg]
    """Numbers with a comma or an x between, and perhaps a set count of them."""

    name = "N,N"

    def __init__(self, count: int | None = None) -> None:
        self._count = count

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = tuple(
                map(float, re.split("[xX,]", value) if isinstance(value, str) else value)
            )
        except ValueError:
            self.fail(f"'{value}' is not a list of numbers.", param, ctx)
        if self._count not in (None, len(numbers)) or not all(map(math.isfinite, numbers)):
            self.fail(f"'{value}' must be {self._count or 'finite'} numbers.", param, ctx)
        return numbers


data_file = click.argument("data_file", metavar="DATA", type=PATH)
response = click.option(
    "--response", required=True, metavar="COLUMN", help="Use the values in this column of the data."
)
site = click.option(
    "--site", metavar="NAME", help="Work on this site alone, if there are several sites."
)
trend = click.option(
    "--trend",
    type=Words(),
    default=(),
    metavar="NAMES",
    help="Allow for linear trends in these variables, with commas between them. A variable is "
    "a numeric column, x, y, or a product such as x*y.",
)
spacing = click.option(
    "--spacing",
    type=Numbers(2),
    metavar="RxC",
    help="Give the metres from row to row (R) and from column to column (C), such as 6x1.5.",
)


# Gives a path the settings of the flags below.
Opener = Callable[[Path | str], "TableFile"]

_TABLE_OPTIONS = (
    click.option(
        "--encoding",
        metavar="NAME",
        help="Read text files in this character encoding, such as cp1250. [default: detected]",
    ),
    click.option(
        "--delimiter",
        metavar="CHAR",
        help="Take this character as the separator between the cells of a text file. [default: "
        "detected]",
    ),
    click.option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="Take this character as the decimal mark in text files. [default: detected]",
    ),
    click.option(
        "--sheet",
        metavar="NAME",
        help="Read this sheet of a workbook, if several sheets could be meant.",
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="KEY=HEADING",
        help="Say which heading in your file has which meaning, such as col=range or name=Variety. "
        "Repeat the flag for more columns.",
    ),
)


def by_key(flag: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """The values of a flag that is repeated as KEY=VALUE."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.get(key.strip(), value) != value:
            doubt(f"{flag} names {key.strip()} twice, and only the last counts")
        found[key.strip()] = value
    return found


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that settle how tables are read. The command gets them as `table`."""

    @functools.wraps(command)
    def with_table(columns: tuple[str, ...], **arguments: Any) -> None:
        from designopt._files.tables.table_file import TableFile

        settings = {
            key: arguments.pop(key) for key in ("encoding", "delimiter", "decimal", "sheet")
        }
        named = by_key("--column", (text.partition("=")[::2] for text in columns))
        command(table=lambda path: TableFile(str(path), columns=named, **settings), **arguments)

    for option in reversed(_TABLE_OPTIONS):
        with_table = option(with_table)
    return with_table
