"""Export a plan. A new format is a function from a `Book` to bytes, and a line in FORMATS."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from designopt._files.exports.origin import Origin
from designopt._files.storage import PathLike, require_writable, write_bytes
from designopt._messages import InputError, RuleError, Setting, doubt, listed, suggest
from designopt._parts.schema import build
from designopt._plan import Plan, plan_in, taken_as_sown
from designopt._planning.evaluation import AnyPlan
from designopt._planning.plot_ids import completed_sites
from designopt._planning.results import by_site
from designopt._resolved.entry_numbers import entry_numbers
from designopt._resolved.sites import faults_in
from designopt._trial.as_sown import as_sown as trial_as_sown
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial
from designopt._values.names import distinct, safe_word
from designopt._views.book import Book
from designopt._views.look import Look


@dataclass(frozen=True)
class Format:
    endings: tuple[str, ...]  # of the file names that ask for it
    maker: str  # module:function, imported only when needed
    joint: bool = False  # whether it takes the books of all sites, and makes one file of them


FORMATS: Mapping[str, Format] = {
    "fieldbook": Format(
        (".fieldbook.csv", ".fieldbook.xlsx"), "_files.exports.apps:fieldbook", joint=True
    ),
    "breedbase": Format(
        (".breedbase.csv", ".breedbase.xlsx"), "_files.exports.breedbase:one_trial"
    ),
    "breedbase-trials": Format(
        (".breedbase-trials.csv", ".breedbase-trials.xlsx"),
        "_files.exports.breedbase:several_trials",
        joint=True,
    ),
    "brapi": Format((".json",), "_files.exports.apps:brapi", joint=True),
    "csv": Format((".csv",), "_files.exports.apps:as_csv", joint=True),
    "xlsx": Format((".xlsx",), "_files.exports.workbook:as_workbook", joint=True),
    "labels": Format((".labels.pdf",), "_views.packet_labels:as_labels", joint=True),
    "pdf": Format((".pdf",), "_views.maps:as_pdf"),
    "png": Format((".png",), "_views.maps:as_png"),
    "svg": Format((".svg",), "_views.maps:as_svg"),
    "html": Format((".html", ".htm"), "_views.report:as_html"),
}
_NOT_IN_FIELD_BOOK_NAMES = '?<>*|"'


def format_of(path: Path, to: str | None = None) -> str:
    """Return the format that `to` names, or else the format that the file's ending stands for."""
    by_name = next(
        (key for key, f in FORMATS.items() if path.name.lower().endswith(f.endings)), None
    )
    if to is None and by_name is None:
        endings = [ending for f in FORMATS.values() for ending in f.endings]
        raise InputError(f"{path}: end the name in one of {', '.join(sorted(endings, key=len))}")
    if to is not None and to not in FORMATS:
        raise InputError(f"there is no format '{to}'", suggest(to, FORMATS))
    chosen = to or by_name or ""
    if by_name and not any(
        ending.endswith(path.suffix.lower()) for ending in FORMATS[chosen].endings
    ):
        raise InputError(
            f"{path} has the wrong ending for a {chosen} file",
            f"end it in {FORMATS[chosen].endings[0]}",
        )
    if chosen == "fieldbook" and set(path.name) & set(_NOT_IN_FIELD_BOOK_NAMES):
        raise InputError(
            f"{path}: Field Book refuses a name with any of {_NOT_IN_FIELD_BOOK_NAMES}",
            "choose another name",
        )
    return chosen


def export(
    trial: AnyTrial,
    plan: AnyPlan,
    path: PathLike,
    *,
    to: str | None = None,
    force: bool = False,
    site: str | None = None,
    as_sown: bool = False,
    **look: Any,
) -> list[Path]:
    """Write a plan as a field book, a map, labels, a report, or a file for another program.

    The plan keeps any plot numbers, plot IDs and sowing and harvest orders that it has. Those that
    it lacks come from the trial's numbering. For a trial with several sites, a map, a report or a
    ``breedbase`` file is written once for each site, and the site is added to the file's name.

    Parameters
    ----------
    trial : Trial or MultiSite
        The trial to which the plan belongs.
    plan : Plan, or the result of generate or evaluate
        The plan. Pass the result of :func:`generate` if a report should describe the search.
    path : str or path-like
        The file to write. The ending of its name chooses the format, as the notes show.
    to : str, optional
        The name of the format, if the ending should not choose it.
    force : bool, default False
        Whether to replace a file that already exists.
    site : str, optional
        For a trial with several sites, write only the site of this name.
    as_sown : bool, default False
        Write the plan even if it breaks the trial's rules, because the field was sown that way.
        A plan from :func:`amend` is always treated like this.
    **look
        The keywords under Other Parameters.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Other Parameters
    ----------------
    traits : sequence of str, optional
        The headings of blank columns to add to the field book, such as ``["yield", "height"]``.
    paper : {"a4", "letter"}, default "a4"
        The paper size of maps, labels and the workbook.
    to_scale : bool, default False
        Draw the plots on a map in their true shape.
    entry_numbers : bool, default False
        Show entry numbers on a map in place of names, with a key.
    colour_by : str, optional
        Colour the plots by this column of the field book, by ``"replicated"``, or not at all
        (``"none"``). By default they are coloured by the first treatment factor, or else by the
        groups, or else by whether a line is replicated.
    label_sheet : {"L7160", "L7159", "L7163", "3474", "5160", "5163"}, optional
        The Avery code of the label sheet. The default is L7160 on A4 and 5160 on Letter paper.
    label_order : {"sowing", "entry", "plot"}, default "sowing"
        The order in which labels are printed.
    germplasm : str, optional
        For Breedbase and BrAPI, the treatment factor that holds the varieties, or the one variety
        that all plots have. By default it is the factor with a name like "variety".
    program : str, optional
        The breeding program. The format ``breedbase-trials`` needs it.
    location : str, optional
        The location. The format ``breedbase-trials`` needs it for a trial at one site. With
        several sites, the default is the name of each site.
    year : int, optional
        The year of the trial. The format ``breedbase-trials`` needs it.
    workbook : str or path-like, optional
        The workbook from which the plan was read. A new workbook is then a copy of it that keeps
        your own sheets, columns and formulas, and is changed only where the plan differs. With
        ``site``, only the numbers and dates of its field book are carried over.

    Raises
    ------
    InputError
        If the format or a keyword is unknown, if the plan does not fit the trial, or if the file
        cannot be written or exists without ``force``.
    RuleError
        If the plan breaks a rule of the trial and ``as_sown`` is False. Nothing is written.

    Notes
    -----
    .. list-table::
        :header-rows: 1

        * - Format
          - Ending
          - Contents
        * - ``xlsx``
          - ``.xlsx``
          - A workbook with the field book, a map, a packing list and the trial
        * - ``csv``
          - ``.csv``
          - The field book alone
        * - ``pdf``, ``png``, ``svg``
          - ``.pdf``, ``.png``, ``.svg``
          - A map of the field
        * - ``labels``
          - ``.labels.pdf``
          - Labels for seed packets or stakes
        * - ``html``
          - ``.html``, ``.htm``
          - A report with the map, the figures and R code
        * - ``fieldbook``
          - ``.fieldbook.csv``, ``.fieldbook.xlsx``
          - A file for the Field Book app
        * - ``breedbase``
          - ``.breedbase.csv``, ``.breedbase.xlsx``
          - Breedbase's upload of one trial
        * - ``breedbase-trials``
          - ``.breedbase-trials.csv``, ``.breedbase-trials.xlsx``
          - Breedbase's upload of several trials, one for each site
        * - ``brapi``
          - ``.json``
          - BrAPI 2.1 observation units

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(2, 3), do.Treatments(["A", "B", "C"], reps=2))
    >>> plan = do.Plan.from_grid([["A", "B", "C"], ["C", "A", "B"]])
    >>> [file.name for file in do.export(trial, plan, "book.xlsx", traits=["yield"])]
    ['book.xlsx']
    >>> "yield" in do.read_data("book.xlsx").columns
    True
    """
    workbook: PathLike | None = look.pop("workbook", None)
    origin = None if workbook is None else Origin(workbook, kept=site is None)
    return write_files(trial, plan, Path(path), to, force, site, as_sown, look, origin)


def write_files(
    trial: AnyTrial,
    plan: AnyPlan,
    path: Path,
    to: str | None,
    force: bool,
    site: str | None,
    as_sown: bool,
    look: Mapping[str, Any],
    origin: Origin | None,
) -> list[Path]:
    form, paths = FORMATS[format_of(path, to)], files_of(trial, path, to, site)
    for own in paths:
        require_writable(own, force)
    make = resolve_name(f"designopt.{form.maker}")
    if origin and form is FORMATS["xlsx"]:
        make = origin.maker(path)
    books = books_of(trial, plan, path.suffix.lower(), site, as_sown, build(Look, dict(look)))
    if len(paths) > len(books) and not form.joint:  # A site that was lost gets no file.
        of_sites = dict(zip(resolve_sites(trial).fields, paths, strict=True))
        paths = [of_sites[book.site_in_the_series] for book in books]
    for own, contents in zip(paths, [books] if form.joint else books, strict=True):
        write_bytes(own, make(contents), force)
    return paths


def files_of(
    trial: AnyTrial, path: Path, to: str | None = None, site: str | None = None
) -> list[Path]:
    """The files that an export writes."""
    sites = [name for name in resolve_sites(trial).fields if name]
    if site or not sites or FORMATS[format_of(path, to)].joint:
        return [path]
    words: list[str] = []
    for name in sites:
        words.append(distinct(_file_word(name), words))
    stem, dot, ending = path.name.partition(".")
    return [path.with_name(f"{stem}-{word}{dot}{ending}") for word in words]


def _file_word(site: str) -> str:
    """Return a site's name for use in a file name, in ASCII unless that would lose letters."""
    own = re.sub(r"\W+", "_", site).strip("_")[:60]
    return (own if len(own) > len(safe_word(site)) else safe_word(site)) or "site"


def books_of(
    whole: AnyTrial,
    given: AnyPlan,
    suffix: str = "",
    only: str | None = None,
    sown: bool = False,
    look: Look | None = None,
) -> list[Book]:
    plan = plan_in(given)
    scored = {} if isinstance(given, Plan) else by_site(given)
    plan = taken_as_sown(plan) if sown else plan
    parts = completed_sites(whole, plan, only)
    actual = resolve_sites(trial_as_sown(whole, plan, only))
    faults = list(faults_in(actual, parts))
    if faults and not plan.changes:
        raise RuleError(
            f"the plan breaks its trial's rules: {listed(faults, most=2)}",
            "use evaluate to list all the faults",
            ("if the field was sown like this, give ", Setting("as_sown", True)),
        )
    if faults:
        doubt(f"the field as sown breaks its trial's rules: {listed(faults, most=3)}")
    numbers = entry_numbers(resolve_sites(whole).groups, actual.entries.names)
    look = look or Look()
    books = []
    for site, x in parts.items():
        score = scored.get(site, scored.get(None))
        books.append(Book(x.trial, x.plan, x.layout, score, suffix, whole, site, look, numbers))
    return books
