"""All that is on the page at one moment, and that undo brings back."""

from dataclasses import dataclass, field

from designopt._serve.drafting import Draft
from designopt._serve.form import Form
from designopt._serve.harvested import ShownHarvest
from designopt._serve.planned import ShownPlan
from designopt._serve.their_plan import Review
from designopt._serve.versions import Versions


@dataclass(frozen=True)
class Work:
    form: Form = field(default_factory=Form)
    draft: Draft = field(default_factory=Draft)
    opened: str | None = None  # the workbook, trial file or plan that stands in for the form
    planned: ShownPlan | None = None
    harvest: ShownHarvest | None = None
    versions: Versions | None = None  # while the page asks which of two was sown
    review: Review | None = None  # of a plan from another tool
