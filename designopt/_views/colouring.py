"""How maps mark plots and blocks.

A plot's colour stands for its role, a factor's level, its group, or that its line is replicated.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from designopt._messages import InputError, counted, suggest
from designopt._plan import Plot
from designopt._values.names import in_name_order
from designopt._views.book import Book

# Pale enough for black text, and unlike the gold of checks. After Paul Tol's light scheme.
_PALE = ("#bbddf5", "#ffccd5", "#b5e3c8", "#dccdf0", "#f2f0b0", "#f6c0a4", "#8fb8e0", "#c4cf7a")
REPLICATED = "replicated"

# These colours (Okabe and Ito's) differ in lightness too.
FILLS = {"test": "#ffffff", "control": "#f3c661", "filler": "#e8e8e8", "border": "#a8a8a8"}
WORDS = {"control": "check", "filler": "filler", "border": "border"}
OUTLINES = ("#000000", "#0072b2")  # of replicates, and of the blocks within them

# The sides of a plot, as steps in the plan's rows and columns.
Step = tuple[int, int]
_SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))

Reading = Callable[[Plot], str | None]


@dataclass(frozen=True)
class Colouring:
    reading: Reading
    fills: Mapping[str, str]  # by what is read of a plot
    roles: tuple[str, ...]

    @classmethod
    def of(cls, book: Book) -> "Colouring":
        readings, asked = dict(_readings(book)), book.look.colour_by
        roles = tuple(role for role in WORDS if any(plot.role == role for plot in book.plan))
        if asked not in (None, "none", *readings):
            raise InputError(
                f"there is no '{asked}' to colour by", suggest(asked or "", [*readings, "none"])
            )
        tried = [asked] if asked else _telling(book)
        for name in (name for name in tried if name in readings):
            reading = readings[name]
            values = in_name_order(x for p in book.plan if p.role == "test" and (x := reading(p)))
            if asked and len(values) > len(_PALE):
                raise InputError(
                    f"{asked} has {len(values)} values, and a map has only {len(_PALE)} colours",
                    "colour by a column with fewer values",
                )
            if (name != REPLICATED) < len(values) <= len(_PALE):
                return cls(reading, dict(zip(values, _PALE, strict=False)), roles)
        return cls(lambda _: None, {}, roles)

    def fill(self, plot: Plot) -> str:
        own = self.reading(plot) if plot.role == "test" else None
        return self.fills.get(own or "", FILLS[plot.role])

    @property
    def key(self) -> dict[str, str]:
        """Each colour by its words."""
        return {**self.fills, **{WORDS[role]: FILLS[role] for role in self.roles}}


def _telling(book: Book) -> list[str]:
    """What a map is coloured by unless the user says, the most telling first."""
    trial = book.trial
    factors = [
        *(trial.factorial.levels if trial.factorial else ()),
        *(trial.response.levels if trial.response else ()),
    ]
    return [*factors, "group", REPLICATED]


def _readings(book: Book) -> Iterator[tuple[str, Reading]]:
    def of_column(name: str) -> Reading:
        def reading(plot: Plot) -> str | None:
            level = f"{plot.levels[name]:g}" if name in plot.levels else None
            text = level or plot.blocks.get(name) or plot.details.get(name)
            return f"{name} {text}" if text else None

        return reading

    names = dict.fromkeys(
        x for plot in book.plan for x in (*plot.levels, *plot.blocks, *plot.details)
    )
    yield from ((name, of_column(name)) for name in names)
    counts = Counter(plot.treatment for plot in book.plan if plot.role == "test")
    least = min(counts.values(), default=0) if book.trial.treatments else max(counts.values())
    yield (
        REPLICATED,
        lambda x: counted(counts[x.treatment], "plot") if counts[x.treatment] > least else None,
    )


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
