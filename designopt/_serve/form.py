"""What has been filled in on the page."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field, structs

from designopt._answers.unsure import Unsure
from designopt._messages import nearest
from designopt._parts.field import Spare
from designopt._parts.numbering import Corner
from designopt._parts.schema import MOST_PLOTS

_Count = Annotated[int, Meta(ge=1, le=MOST_PLOTS)]
_Place = tuple[_Count, _Count]


class SiteForm(Struct, frozen=True):
    """One site's field. Without rows and columns, it is the first shape that fits."""

    rows: _Count | None = None
    cols: _Count | None = None
    reps: _Count | None = None
    missing: tuple[_Place, ...] = ()
    wet: tuple[_Place, ...] = ()
    fixed: tuple[tuple[_Count, _Count, str], ...] = ()
    buffer_rows: str = ""  # as they were typed, such as "4, 8"
    buffer_cols: str = ""


class Form(Struct, frozen=True):
    """None, or an empty text, leaves a matter to the library."""

    name: str = ""
    entry_list: str | None = None  # this and other files by their names in the workspace
    their_plan: str | None = None  # a plan from another tool, which takes the list's place
    sheet: str = ""
    encoding: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    checks: tuple[str, ...] | None = None

    design: str = ""
    reps: _Count | None = None
    check_reps: _Count | None = None
    replicated: _Count | None = None
    block_size: _Count | None = None
    factor: str = ""
    levels: str = ""
    more_factors: tuple[tuple[str, str], ...] = ()  # each with its name and its levels
    entry_factor: str = ""
    sites: str = ""
    share_out: bool = False
    apart_by: str = ""
    spread_by: str = ""
    grounds: tuple[SiteForm, ...] = ()
    spare: Spare = "block-fillers"

    border: int | None = None
    buffers: bool = False
    outer_buffers: Literal["", "rows", "cols"] = ""
    row_spacing: float | None = None
    col_spacing: float | None = None

    corner: Corner | Literal[""] = ""
    along: Literal["", "rows", "cols"] = ""
    path: Literal["", "serpentine", "straight"] = ""
    first: int | None = None
    by: str = ""
    sowing_corner: Corner | Literal[""] = ""
    sowing_along: Literal["", "rows", "cols"] = ""
    sowing_path: Literal["", "serpentine", "straight"] = ""

    unsure: Unsure | Literal[""] = ""
    covariance: str = ""
    row_plot_size: float | None = None
    col_plot_size: float | None = None
    genetic_variance: float | None = None
    relatives: tuple[Literal["kinship", "pedigree", "markers"], str] | None = None
    missing_as_unrelated: bool = False
    fixed_checks: bool = False
    fixed_entries: bool = False
    plain_weight: float | None = None
    alpha: float | None = None
    beta: float | None = None

    seed: int | None = None
    effort: float | None = None
    cv: Annotated[float, Meta(gt=0)] | None = None
    traits: str = ""
    paper: Literal["a4", "letter"] = "a4"
    to_scale: bool = False
    label_order: Literal["sowing", "entry", "plot"] = "sowing"
    program: str = ""
    location: str = ""
    year: int | None = None

    def ground(self, site: int) -> SiteForm:
        return self.grounds[site] if site < len(self.grounds) else SiteForm()


_OF_THE_SEARCH = ("seed", "effort")
_OF_THE_OUTPUTS = (
    "cv",
    "traits",
    "paper",
    "to_scale",
    "label_order",
    "program",
    "location",
    "year",
)
ROUTE = ("corner", "along", "path")
_OF_THE_LABELS = ("name", "first", "by", *ROUTE, *(f"sowing_{key}" for key in ROUTE))


def of_the_trial(form: Form) -> Form:
    """Return the form without what concerns only the search and the outputs."""
    return _without(form, (*_OF_THE_SEARCH, *_OF_THE_OUTPUTS))


def of_the_layout(form: Form) -> Form:
    """Return only what decides which entry is sown where."""
    return _without(of_the_trial(form), _OF_THE_LABELS)


def _without(form: Form, keys: Sequence[str]) -> Form:
    return structs.replace(form, **{key: getattr(Form(), key) for key in keys})


def reading_of(form: Form) -> dict[str, Any]:
    """Return how the file is to be read, as arguments of `TableFile`."""
    columns = {column: heading for column, heading in form.columns.items() if heading}
    return {"sheet": form.sheet or None, "encoding": form.encoding or None, "columns": columns}


def words_in(text: str) -> list[str]:
    """Split a list at its commas. In a list with semicolons, a comma is part of its word."""
    return [word.strip() for word in text.split(";" if ";" in text else ",") if word.strip()]


def sites_of(form: Form) -> int | list[str] | None:
    words = words_in(form.sites)
    if len(words) == 1 and words[0].isdecimal():
        return count if (count := int(words[0][:6])) != 1 else None
    return words if words[1:] else None


def grounds_kept(old: Form, new: Form) -> tuple[SiteForm, ...]:
    """A site keeps its field by its name, or by its place in the list if it is only respelt."""
    before, after = sites_of(old), sites_of(new)
    if not isinstance(before, list) or isinstance(after, int):
        return new.grounds
    gone, grounds = [x for x in before if x not in (after or ())], []
    for k, name in enumerate(after or words_in(new.sites)):
        was: str | None = name
        if name not in before:
            respelt = len(before) == len(after or ()) and before[k] in gone
            was = before[k] if respelt else nearest(name, gone)
        grounds.append(new.ground(before.index(was)) if was else SiteForm())
    return tuple(grounds) or new.grounds[:1]
