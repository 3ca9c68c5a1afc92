"""How maps mark plots and blocks. The colours (Okabe and Ito's) differ in lightness too."""

from collections.abc import Iterator

from designopt._views.book import Book

FILLS = {"test": "#ffffff", "control": "#f3c661", "filler": "#e8e8e8", "border": "#a8a8a8"}
WORDS = {"control": "check", "filler": "filler", "border": "border"}
OUTLINES = ("#000000", "#0072b2")  # of replicates, and of the blocks within them

# The sides of a plot, as steps in the plan's rows and columns.
Step = tuple[int, int]
_SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))


def edges(book: Book) -> Iterator[tuple[int, int, Step, int]]:
    """The row, column and side of each plot edge that ends a block, and the coarsest it ends."""
    blocks = {(p.row, p.col): [p.blocks.get(name) for name in book.outlined] for p in book.numbered}
    for (row, col), own in blocks.items():
        for side in _SIDES:
            other = blocks.get((row + side[0], col + side[1]), [None] * len(own))
            for level in [k for k in range(len(own)) if own[k] != other[k]][:1]:
                yield row, col, side, level


def side_name(side: Step, row_one: str) -> str:
    """Where a side is on the map."""
    if side[0]:
        return "top" if (side[0] < 0) == (row_one == "top") else "bottom"
    return "left" if side[1] < 0 else "right"


def rows_downwards(book: Book) -> list[int]:
    rows = list(range(1, max(plot.row for plot in book.plan) + 1))
    return rows if book.trial.numbering.row_one == "top" else rows[::-1]
