"""Tables for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def print_table(
    title: str,
    header: Sequence[str],
    lines: Iterable[Sequence[object]],
    left: int | Sequence[int] = 1,
    key: str = "",
) -> None:
    """Cells are text, never markup. `left` is the columns of words, or how many come first."""
    words = range(left) if isinstance(left, int) else left
    console = Console()
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for k, heading in enumerate(header):
        table.add_column(Text(heading), justify="left" if k in words else "right", overflow="fold")
    for line in lines:
        table.add_row(*(Text(_cell(value)) for value in line))
    console.width = console.width if console.is_terminal else 1000
    console.print(Text(title, "bold"), table, *([Text(key)] if key else []), "", sep="\n")


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def print_text(title: str, text: str) -> None:
    Console(soft_wrap=True).print(Text(title, "bold"), Text(text), "", sep="\n")
