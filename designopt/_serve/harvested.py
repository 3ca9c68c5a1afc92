"""A harvest on the page, and the analysis of one of its traits."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from secrets import token_hex

from msgspec import Struct, field as struct_field

from designopt._files.season.field_data import read_data
from designopt._files.season.harvest import harvest_of, traits_in
from designopt._files.tables.sheets import read_sheets
from designopt._files.tables.table_file import TableFile
from designopt._files.trials.reader import only_within
from designopt._messages import InputError, Message, doubts_in, located, quietly
from designopt._mixed_model.fitting import fit
from designopt._mixed_model.results import Fit
from designopt._mixed_model.transforms import TransformName
from designopt._observations.data import Data
from designopt._observations.long_form import long_traits
from designopt._serve.columns import (
    ColumnRole,
    ColumnRoles,
    arguments_of_fit,
    guessed_roles,
    has_treatments,
    headings_with,
)
from designopt._serve.planned import ShownPlan
from designopt._serve.watching import Watch

_SAMPLES = 3
_STOPPED = Message("you stopped the analysis", "press “Analyse” to start it again")
_WHICH_COLUMN = Message(
    "no heading says which column holds the entries", "mark that column, and press “Analyse”"
)


class AnalysisChoices(Struct, frozen=True):
    """What the user has said of a harvest. Each trait has its own scale and its own outliers."""

    trait: str = ""
    sheet: str = ""
    encoding: str = ""
    alone: bool = False  # The harvest is not that of the plan on the page.
    roles: dict[str, ColumnRole] | None = None  # None leaves them to the headings
    transforms: dict[str, TransformName] = struct_field(default_factory=dict)
    excluded: dict[str, tuple[str, ...]] = struct_field(default_factory=dict)


@dataclass(frozen=True)
class ShownHarvest:
    data: Path
    book: Path | None  # the plan's workbook, which may be the data too; None if there is no plan
    choices: AnalysisChoices = field(default_factory=AnalysisChoices)

    sheets: Sequence[str] = ()
    table: Data | None = None  # This and the roles are only for a harvest that stands alone.
    roles: ColumnRoles = field(default_factory=dict)
    traits: Sequence[str] = ()
    fits: Sequence[Fit] = ()
    notes: Sequence[Message] = ()
    failure: Message | None = None  # why there are no fits
    key: str = ""  # by which the page knows that its report is out of date

    @property
    def stands_alone(self) -> bool:
        return self.book is None or self.choices.alone

    @property
    def trait(self) -> str | None:
        chosen = self.choices.trait
        return chosen if chosen in self.traits else next(iter(self.traits), None)

    @property
    def samples(self) -> list[list[str]]:
        """A few cells of each column of the table, to help the user choose its role."""
        columns = self.table.columns.values() if self.table is not None else ()
        return [list(dict.fromkeys(filter(None, cells)))[:_SAMPLES] for cells in columns]

    @property
    def file(self) -> TableFile:
        choices = self.choices
        return TableFile(
            str(self.data), sheet=choices.sheet or None, encoding=choices.encoding or None
        )

    def analysed(self, planned: ShownPlan | None, watch: Watch) -> "ShownHarvest":
        """Read and analyse afresh. A failure stays on the page, beside the choices that mend it."""
        harvest = ShownHarvest(self.data, self.book, self.choices, key=token_hex(8))
        with only_within((self.book or self.data).parent), quietly() as said:
            try:
                with watch.over(f"Reading {self.data.name}"):
                    harvest = _with_sheets(harvest)
                    harvest = _with_traits(harvest, planned)
                    harvest = replace(harvest, fits=_fits(harvest))
            except InputError as error:
                of_a_trait = harvest.trait and error.message != _WHICH_COLUMN
                beginning = f"{harvest.trait} is not analysed: " if of_a_trait else ""
                harvest = replace(harvest, failure=error.message.after(beginning))
            except MemoryError:
                harvest = replace(harvest, failure=Message("the analysis ran out of memory"))
            except KeyboardInterrupt:
                harvest = replace(harvest, failure=_STOPPED)
        return replace(harvest, notes=doubts_in(said))


def _with_sheets(harvest: ShownHarvest) -> ShownHarvest:
    if harvest.data == harvest.book:
        return harvest
    with located(harvest.data):
        sheets = read_sheets(TableFile(str(harvest.data), encoding=harvest.file.encoding))
    return replace(harvest, sheets=[sheet.name for sheet in sheets if sheet.name])


def _with_traits(harvest: ShownHarvest, planned: ShownPlan | None) -> ShownHarvest:
    if planned and not harvest.stands_alone:
        traits = traits_in(harvest.file, planned.trial, planned.first_site.book.trial)
        return replace(harvest, traits=traits)
    data = read_data(harvest.file)
    given = harvest.choices.roles or {}
    roles = {heading: given.get(heading, x) for heading, x in guessed_roles(data).items()}
    return replace(
        harvest,
        roles=roles,
        table=data,
        traits=list(long_traits(data)) or headings_with(roles, "trait"),
    )


def _fits(harvest: ShownHarvest) -> Sequence[Fit]:
    if (trait := harvest.trait) is None:
        if harvest.data == harvest.book:  # a workbook whose yields are still to come
            return ()
        raise InputError(f"{harvest.data} has no column of numbers to analyse")
    transform = harvest.choices.transforms.get(trait)
    exclude = harvest.choices.excluded.get(trait, ())
    if harvest.table is None:
        data, _, trial = harvest_of(
            lambda _: harvest.file, harvest.data, [trait], harvest.book, None, False
        )
        return fit(data, trait, trial=trial, transform=transform, exclude=exclude)
    if harvest.choices.roles is None and not has_treatments(harvest.roles):
        raise InputError(_WHICH_COLUMN)
    data, response, model = arguments_of_fit(harvest.table, harvest.roles, trait)
    return fit(data, response, transform=transform, exclude=exclude, **model)
