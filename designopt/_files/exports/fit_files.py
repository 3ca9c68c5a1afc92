"""Write an analysis: its means as CSV, its tables as a workbook, or a report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import chain
from pathlib import Path
from typing import Any

from designopt._files.storage import PathLike, suffix_of, write_bytes
from designopt._files.tables.table import csv_bytes
from designopt._messages import InputError, worded
from designopt._mixed_model.results import Difference, Fit, Mean
from designopt._views.fit_tables import (
    ResultTable,
    differences,
    figures,
    model_tables,
    result_tables,
)

SUFFIXES = (".csv", ".xlsx", ".html", ".htm")
MOST_FOR_DIFFERENCES = 100  # means, unless the differences are asked for
_ALWAYS = ("treatment", "mean", "standard_error")


def write_fit(fits: Fit | Sequence[Fit], path: PathLike, *, force: bool = False) -> None:
    """Write the analysis of a harvest as a table of means, a workbook, or a report.

    Parameters
    ----------
    fits : Fit or sequence of Fit
        The list that :func:`fit` returned, or one of its items. To write several traits, join
        their lists with ``+``. The means of each trait come from its first fit.
    path : str or path-like
        The file to write. A name that ends in ``.csv`` gives the treatment means, ``.xlsx`` gives
        a workbook with all the tables, and ``.html`` or ``.htm`` gives a report with maps.
    force : bool, default False
        Whether to replace a file that already exists.

    Raises
    ------
    InputError
        If there is no fit, if the name has another ending, or if the file cannot be written or
        exists without ``force``.

    Examples
    --------
    >>> import designopt as do
    >>> data = {"variety": list("ABCABC"), "yield": [5.0, 6.1, 7.2, 5.4, 6.3, 6.8]}
    >>> do.write_fit(do.fit(data, "yield", treatment="variety"), "means.csv")
    >>> means = do.read_data("means.csv")
    >>> means.labels("treatment"), means.numbers("mean").round(1).tolist()
    (['A', 'B', 'C'], [5.2, 6.2, 7.0])
    """
    traits: dict[str, list[Fit]] = {}
    for fit in [fits] if isinstance(fits, Fit) else fits:
        traits.setdefault(fit.response, []).append(fit)
    if not traits:
        raise InputError("there is no fit to write")
    best = [own[0] for own in traits.values()]
    if (suffix := suffix_of(Path(path), SUFFIXES)) == ".csv":
        contents = means_csv({x.response: x.means for x in best}, best[0].kind)
    elif suffix == ".xlsx":
        from designopt._files.tables.spreadsheet import sheets_of

        contents = sheets_of(_sheets(list(traits.values())))
    else:
        from designopt._views.fit_report import as_html

        contents = as_html(list(traits.values()))
    write_bytes(Path(path), contents, force)


def means_csv(traits: Mapping[str, Sequence[Mean]], kind: str = "means") -> bytes:
    """Return the means as CSV. If they are not adjusted means, a column says what they are."""
    lines = [vars(x) | {"trait": trait} for trait, means in traits.items() for x in means]
    header = [x.name for x in fields(Mean)]
    header = [x for x in header if x in _ALWAYS or any(line[x] is not None for line in lines)]
    header += ["trait"] if len(traits) > 1 else []
    label = [] if kind == "means" else [kind.removesuffix("s")]
    top = [*header, "kind"] if label else header
    return csv_bytes([top, *([*(line[x] for x in header), *label] for line in lines)])


def differences_csv(fits: Sequence[Fit]) -> bytes:
    """Return the pairwise differences as CSV, given one fit for each trait."""
    several = len(fits) > 1
    header = [*(x.name for x in fields(Difference)), "trait"]
    lines = ([*vars(x).values(), fit.response] for fit in fits for x in fit.differences())
    return csv_bytes(line if several else line[:-1] for line in chain([header], lines))


def _sheets(traits: Sequence[Sequence[Fit]]) -> dict[str, list[list[Any]]]:
    """Tables of one kind share a sheet, with a column that names the trait."""
    records: dict[str, list[dict[str, Any]]] = {}
    for fits in traits:
        trait = {"Trait": fits[0].response} if traits[1:] else {}
        for table in _tables(fits):
            lines = (trait | dict(zip(table.header, x, strict=True)) for x in table.lines)
            records.setdefault(table.sheet, []).extend(lines)
    sheets: dict[str, list[list[Any]]] = {}
    for name, own in records.items():
        header = list(dict.fromkeys(key for line in own for key in line))
        sheets[name] = [header, *([line.get(key) for key in header] for line in own)]
    return sheets


def _tables(fits: Sequence[Fit]) -> Iterator[ResultTable]:
    fit = fits[0]
    results = [table for table in result_tables(fit) if table.sheet != "Differences"]
    yield from sorted(results, key=lambda table: table.sheet != fit.kind.capitalize())
    if 1 < len(fit.means) <= MOST_FOR_DIFFERENCES and fit.kind != "coefficients":
        yield differences(fit)
    yield from model_tables(fits, for_a_workbook=True)
    if fit.sites:
        own = [
            [site, x.treatment, x.mean, x.standard_error, one.kind]
            for site, one in fit.sites.items()
            for x in one.means
        ]
        header = ["Site", "Treatment", "Mean", "Standard error", "Kind"]
        yield ResultTable("Means at each site", "", header, (), own)
    about: list[list[object]] = [["Trait", fit.response], ["Plots", fit.observations]]
    about.append(["Model", fit.description])
    about += [[name, value] for name, value, _ in figures(fit)]
    remarks = [
        *(table.key for table in results),
        *map(worded, fit.notes),
        "" if fit.converged else "not converged",
    ]
    about += [["Note", text] for text in dict.fromkeys(remarks) if text]
    yield ResultTable("Summary", "", ["Of the analysis", "Value"], (), about)
