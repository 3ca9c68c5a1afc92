"""What every output of a plan is made from, so that all of them agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from designopt._parts.treatments import Treatments
from designopt._plan import Plan, Plot
from designopt._planning.plot_ids import PLOT_ID
from designopt._planning.results import Evaluation
from designopt._resolved.sites import Sown
from designopt._resolved.structure import nest
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial
from designopt._values.names import heading_key
from designopt._views.look import Look


@dataclass(frozen=True, eq=False)
class Book(Sown):
    """Its plan is complete: with its blocks, details, numbers, fillers and borders."""

    evaluation: Evaluation | None
    suffix: str  # of the file being written
    whole: AnyTrial  # as it was planned: the trial that this is, or is one site of
    site: str | None
    look: Look
    entry_numbers: Mapping[str, int]  # the same at every site

    @property
    def title(self) -> str:
        return self.trial.name or "Trial"

    @property
    def site_in_the_series(self) -> str | None:
        """The site's name, even when all the other sites were lost and `site` is therefore None."""
        if self.site or None in resolve_sites(self.whole).fields:
            return self.site
        return self.plan.plots[0].details.get("site")

    @property
    def lists(self) -> list[Treatments]:
        """The groups as they were planned, and as they are sown."""
        return [*resolve_sites(self.whole).groups, *self.trial.treatments]

    @cached_property
    def texts(self) -> set[str]:
        """All that the user wrote, and that a picture may show."""
        cells = (
            (x.label, *x.blocks, *x.blocks.values(), *x.details, *x.details.values())
            for x in self.plan
        )
        return {self.title}.union(*cells)

    @cached_property
    def outlined(self) -> list[str]:
        """The factors that a map shows: the replicates, and the blocks within them."""
        return nest(self.trial.field_factors)[:2]

    @cached_property
    def numbered(self) -> list[Plot]:
        """The plots that are harvested, by number."""
        return sorted((p for p in self.plan if p.role != "border"), key=lambda p: p.number or 0)

    @cached_property
    def rows(self) -> range:
        return range(1, max(plot.row for plot in self.plan) + 1)

    @cached_property
    def cols(self) -> range:
        return range(1, max(plot.col for plot in self.plan) + 1)

    @property
    def rows_downwards(self) -> range:
        return self.rows if self.trial.numbering.row_one == "top" else self.rows[::-1]

    def plot_id(self, plot: Plot) -> str:
        return plot.details[PLOT_ID]


def joint_plan(books: Sequence[Book]) -> Plan:
    """One plan for all sites, with a blank column for each trait."""
    plots = []
    for book in books:
        for plot in book.plan:
            own = {PLOT_ID: plot.details.get(PLOT_ID, "")}
            if book.site:
                own["entry_number"] = str(book.entry_numbers.get(plot.treatment, ""))
            details = own | {key: text for key, text in plot.details.items() if key not in own}
            plots.append(replace(plot, site=book.site, details=details))
    filled = {name for plot in plots for name, text in plot.details.items() if text} | {PLOT_ID}
    blank = [name for plot in plots for name in plot.details if name not in filled]
    taken = set(map(heading_key, [*filled, *blank]))
    blank += [name for name in books[0].look.traits if heading_key(name) not in taken]
    plots = [replace(x, details={k: x.details[k] for k in x.details if k in filled}) for x in plots]
    plots[-1] = replace(plots[-1], details={**plots[-1].details, **dict.fromkeys(blank, "")})
    return replace(books[0].plan, plots=plots)
