"""A plan on the page, with its figures. A change makes a new one, and leaves the old for undo."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from designopt._files.exports.export import books_of, export
from designopt._messages import quietly
from designopt._parts.numbering import Numbering
from designopt._plan import Plan, noted
from designopt._planning.options import Options
from designopt._planning.plot_ids import completed_plan, without_ids
from designopt._planning.results import Evaluation, Protection, SitesResult, by_site
from designopt._resolved.trial import SiteName
from designopt._serve.shelf import Slot
from designopt._studies.detectable import Detectable, Gauge
from designopt._trial.trial import AnyTrial, every_site
from designopt._views.book import Book

_NUMBERED_AGAIN = "the plots were numbered again; the lines above use the old numbers"
_OLD_NUMBERS = (
    "the files that you downloaded earlier have another numbering or sowing route; "
    "download and print them again, or undo this change"
)


@dataclass(frozen=True, eq=False)
class Scored:
    """One site."""

    book: Book
    gauge: Gauge
    A: float
    differences: Sequence[Detectable]
    faults: Sequence[str]

    @classmethod
    def of(cls, book: Book, before: "Scored | None" = None) -> "Scored":
        """Score a site. Its model is set up again only if the field or the entries differ."""
        if before is None or _field_and_entries(before.book) != _field_and_entries(book):
            gauge = Gauge(book.trial, book.layout)
        elif (before.book.layout == book.layout).all():
            return replace(before, book=book)
        else:
            gauge = before.gauge
        return cls(book, gauge, *gauge.read(book.layout), list(book.trial.faults(book.layout)))


def _field_and_entries(book: Book) -> tuple[object, ...]:
    return book.trial.field, book.trial.entries.names, book.trial.entries.reps.tolist()


@dataclass(frozen=True, eq=False)
class ShownPlan:
    trial: AnyTrial
    plan: Plan
    sites: Mapping[SiteName, Scored]  # A site at which nothing is sown is left out.
    slot: Slot = field(default_factory=Slot)
    options: Options | None = None  # with which `generate` gives this plan again, if any do
    warnings: Sequence[str] = ()
    protection: Mapping[SiteName, Protection | None] = field(default_factory=dict)
    series: SitesResult | None = None  # the search's result, for the figures over all sites
    owners_book: Path | None = None  # a workbook whose sheets, formulas and yields are to stay
    before: "ShownPlan | None" = None  # the plan before the last change

    @classmethod
    def of(cls, trial: AnyTrial, plan: Plan, **others: Any) -> "ShownPlan":
        with quietly():
            plan = completed_plan(trial, plan)
        return cls(trial, plan, _scored_sites(trial, plan, {}), **others)

    @classmethod
    def of_a_search(
        cls, trial: AnyTrial, result: Evaluation | SitesResult, options: Options | None
    ) -> "ShownPlan":
        protection = {site: own.protection for site, own in by_site(result).items()}
        found = cls.of(trial, result.plan, options=options, warnings=result.warnings)
        series = result if isinstance(result, SitesResult) else None
        return replace(found, protection=protection, series=series)

    @property
    def first_site(self) -> Scored:
        return next(iter(self.sites.values()))

    def changed_to(self, plan: Plan) -> "ShownPlan":
        """Return an amended version of this plan, which no search would give."""
        sites = _scored_sites(self.trial, plan, self.sites)
        return replace(
            self, plan=plan, sites=sites, options=None, protection={}, series=None, before=self
        )

    def relabelled(self, trial: AnyTrial) -> "ShownPlan":
        """Return the same layout under a trial that differs only in its name or its numbering.

        Plot IDs are made of those two. But once the user has a file with the IDs, they must stay.
        """
        plan = self.plan if self.slot.handed_out else without_ids(self.plan)
        warnings = self.warnings
        if numberings_of(trial) != numberings_of(self.trial):
            plots = [replace(x, number=None, sowing_order=None, harvest_order=None) for x in plan]
            plan = replace(plan, plots=plots)
            plan = noted(plan, _NUMBERED_AGAIN) if plan.changes else plan
            if self.slot.handed_out:
                warnings = list(dict.fromkeys([*warnings, _OLD_NUMBERS]))
        with quietly():
            plan = completed_plan(trial, plan)
        sites = _scored_sites(trial, plan, self.sites)
        return replace(self, trial=trial, plan=plan, sites=sites, warnings=warnings, before=None)

    def write(self, path: Path, **look: Any) -> list[Path]:
        """Export the plan. A workbook is written as a copy of the owner's, if there is one."""
        return export(self.trial, self.plan, path, workbook=self.owners_book, **look)


def numberings_of(trial: AnyTrial) -> list[Numbering]:
    return [site.numbering for site in every_site(trial)]


def _scored_sites(
    trial: AnyTrial, plan: Plan, before: Mapping[SiteName, Scored]
) -> dict[SiteName, Scored]:
    with quietly():
        books = {book.site_in_the_series: book for book in books_of(trial, plan)}
        return {name: Scored.of(book, before.get(name)) for name, book in books.items()}
