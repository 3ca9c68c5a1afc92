"""The note for a user who describes a model, although the workbook already holds one."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from designopt._files.trials.reader import read_trial
from designopt._messages import InputError, Message, Phrase, Setting, joined_by_and, quietly
from designopt._observations.data import Data, has_columns
from designopt._parts.trial_parts import Location
from designopt._trial.trial import every_site

_COLUMN_OF_A_FACTOR = {"field_row": "row", "field_col": "col"}


def stored_model_is_unused(book: Path, data: Data) -> Message:
    """Say which parts of the workbook's model are left out, and how to keep them."""
    cause = f"you have described a model yourself, so the model stored in {book} is not used"
    with suppress(InputError), quietly():  # the analysis does not need a readable trial
        site = next(iter(every_site(read_trial(book))))
        return Message(
            (
                f"{cause}. Unless you name them, this leaves out {joined_by_and(_parts(site))}. ",
                _how_to_keep_all(site),
                *_how_to_keep_parts(site, data),
            )
        )
    return Message(cause)


def _parts(site: Location) -> Iterator[str]:
    if blocks := [name for name, factor in site.blocks.items() if factor.effect != "none"]:
        yield f"the blocks ({', '.join(blocks)})"
    if site.model.trend:
        yield f"the trends ({', '.join(site.model.trend)})"
    if site.model.kinship:
        yield "the relationships between the entries (pedigree, markers or kinship)"
    yield "the planned covariance"


def _how_to_keep_all(site: Location) -> Phrase:
    settings = [(Setting(name), ", ") for name in ("treatment", "fixed", "random")]
    last = Setting("trend"), " and ", Setting("spacing")
    keep: Phrase = "To use the stored model, give none of ", *settings, last
    if site.model.kinship or site.model.genetic_variance:
        return keep, ". The stored model gives BLUPs"
    return keep, ". If the trial has checks, ", Setting("fixed_checks", True), " then gives BLUPs"


def _how_to_keep_parts(site: Location, data: Data) -> Iterator[Phrase]:
    """Yield the settings that put the same blocks and trends into the user's model."""
    settings: list[Phrase] = []
    for name, factor in site.blocks.items():
        columns = [_column(data, x) for x in (factor.within, name) if x]
        if factor.effect != "none" and has_columns(data, *columns):
            kind = "fixed" if factor.effect == "fixed" else "random"
            settings.append((" ", Setting(kind, ":".join(columns))))
    if site.model.trend:
        settings.append((" ", Setting("trend", ",".join(site.model.trend))))
    if settings:
        yield ". To keep the blocks and trends in a model of your own, give", *settings


def _column(data: Data, factor: str) -> str:
    """Return the heading under which the field book has a block factor."""
    if has_columns(data, f"{factor}_block"):
        return f"{factor}_block"
    return factor if has_columns(data, factor) else _COLUMN_OF_A_FACTOR.get(factor, factor)
