"""The data and the model's terms in R. Users' names come only quoted, or reduced to plain words."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from designopt._names import distinct
from designopt._parts.kinship import among
from designopt._plan import book_headings
from designopt._views.book import Book, safe_word

_RESERVED = (
    "yield treatment row col x y all units rowf colf W ZK "
    "if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA"
)
_MOST_RELATED = 50  # entries, for their matrix to be written out


@dataclass
class Terms:
    lines: list[str]  # that make the data frame d
    treatments: str = ""  # their part of the fixed formula; none if they are random
    factors: dict[str, str] = field(default_factory=dict)  # what R calls each of a factorial's
    nuisance: list[str] = field(default_factory=list)  # fixed blocks and trends
    random: list[str] = field(default_factory=list)  # blocks
    blocks: dict[str, int] = field(default_factory=dict)  # fixed or random, with their counts
    taken: list[str] = field(default_factory=_RESERVED.split)

    def add(self, prefix: str, name: str, value: str) -> str:
        """A column of d. Returns its name."""
        word = safe_word(name)
        self.taken.append(
            distinct(
                word if word[:1].isalpha() and not prefix else f"{prefix or 'f'}_{word}", self.taken
            )
        )
        self.lines.append(f"d${self.taken[-1]} <- {value}")
        return self.taken[-1]


def terms_of(book: Book) -> Terms:
    trial, heading, terms = book.trial, book_headings(book.plan), Terms(_reading(book))

    def column(kind: str, name: str) -> str:
        return f"book[[{quoted(heading[kind, name])}]]"

    if trial.response:
        terms.lines += [
            f"d[[{quoted(x)}]] <- as.numeric({column('levels', x)})" for x in trial.response.levels
        ]
        terms.treatments = (
            " ".join(trial.response.formula.split()).rpartition("~")[2].replace("**", "^")
        )
        terms.taken += trial.response.levels
    elif trial.factorial and not trial.genetic_variance:
        for name in trial.factorial.levels:
            terms.factors[name] = terms.add("", name, f"factor({column('details', name)})")
        terms.treatments = " * ".join(terms.factors.values())
    elif not trial.genetic_variance:
        terms.treatments = "treatment"
    for name, factor in trial.factors.items():
        if factor.modelled and len(factor) > 1:
            word = terms.add("b", name, f"factor({column('blocks', name)})")
            (terms.random if factor.variance else terms.nuisance).append(word)
            terms.blocks[word] = len(factor)
    for name, values in zip(trial.model.trend, trial.trends.T.tolist(), strict=True):
        terms.nuisance.append(
            name if name in ("row", "col") else terms.add("c", name, _by_place(book, values))
        )
    return terms


def _reading(book: Book) -> list[str]:
    lines = [
        '# The field book as CSV, with a column "yield" added.',
        'book <- read.csv("plan.csv", check.names = FALSE, fileEncoding = "UTF-8-BOM",',
        '                 colClasses = "character", na.strings = "")',
        "# A name like +N has an apostrophe before it there, so that no spreadsheet runs it.",
        r"""bare <- function(x) sub("^'('*[-=+@])", "\\1", x)""",
        "book[] <- lapply(book, bare); names(book) <- bare(names(book))",
        'book <- book[book$role %in% c("test", "control"), ]',
    ]
    if book.site:
        lines.append(
            f"book <- book[book$site == {quoted(book.site)}, ]  # designopt fit combines the sites"
        )
    return [
        *lines,
        "d <- data.frame(yield = as.numeric(book$yield), treatment = factor(book$treatment),",
        "                row = as.integer(book$row), col = as.integer(book$col))",
    ]


def _by_place(book: Book, values: list[float]) -> str:
    """A column of the field map, which the field book lacks."""
    grid = np.full(book.trial.places.max(axis=0), "NA", object)
    grid[tuple(book.trial.places.T - 1)] = [f"{x:.10g}" for x in values]
    return f"matrix({_vector(grid.ravel())}, nrow = {len(grid)}, byrow = TRUE)[cbind(d$row, d$col)]"


def kinship(book: Book) -> list[str]:
    """The lines that make K, or ask for it."""
    names, related = book.trial.entries.names, book.trial.model.kinship
    assert related is not None
    about = "the relationship matrix, with the treatments as its dimnames"
    if len(names) > _MOST_RELATED:
        return [f'if (!exists("K")) stop("first make K, {about}")']
    values = _vector(f"{x:.8g}" for x in among(related, names).ravel())
    return [
        f"# K is {about}.",
        f"entries <- {_vector(map(quoted, names))}",
        f"K <- matrix({values}, nrow = {len(names)}, dimnames = list(entries, entries))",
    ]


def _vector(items: Iterable[str]) -> str:
    lines = [" "]
    for item in items:
        if len(lines[-1]) + len(item) > 94:
            lines.append(" ")
        lines[-1] += f" {item},"
    return "c(\n" + "\n".join(lines).rstrip(",") + "\n)"


def quoted(text: str) -> str:
    """As a string of R, in plain ASCII."""
    return '"' + re.sub(r"[^ !#-\[\]-~]", lambda c: f"\\U{{{ord(c[0]):x}}}", text) + '"'
