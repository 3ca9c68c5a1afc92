"""From the form to a trial, step by step, so that a conflict is shown where it arises."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from designopt._answers.answers import Answers
from designopt._answers.entries import treatments_for
from designopt._answers.making import make_trial
from designopt._answers.series import site_names
from designopt._answers.shared_list import plots_and_shapes_of_a_share
from designopt._answers.site import plots_and_shapes
from designopt._answers.unsure import robust_against
from designopt._files.lists.entry_list import EntryList, ruled_by
from designopt._files.relatives.names import Roster
from designopt._files.tables.decoding import MOST_BYTES
from designopt._files.tables.sheets import read_sheets
from designopt._files.tables.table_file import TableFile
from designopt._messages import InputError, Message, RuleError, Setting, doubt, located, quietly
from designopt._parts.kinship import Kinship
from designopt._parts.model import Minimax
from designopt._parts.schema import build
from designopt._planning.feasibility import require_degrees_of_freedom
from designopt._search.start import refuse_the_impossible
from designopt._serve.answering import (
    design_answers,
    field_answers,
    model_answers,
    numbering_answers,
    with_buffers,
)
from designopt._serve.form import Form, reading_of, sites_of
from designopt._serve.wording import INPUTS
from designopt._trial.resolving import renumbered, settled_sites
from designopt._trial.trial import AnyTrial, MultiSite, Trial
from designopt.designs import FieldShape


@dataclass(frozen=True)
class Conflict:
    """What is wrong, and at which step of the form it was found."""

    found_at: str
    message: Message

    @property
    def step(self) -> str:
        """The whole trial is made at the field's step, so there the fault may lie in any input."""
        about = INPUTS.get(self.message.parameter or "")
        return about.step if about and self.found_at == "field" else self.found_at

    @property
    def input(self) -> str | None:
        about = INPUTS.get(self.message.parameter or "")
        return about.name if about and about.step == self.step else None


@dataclass
class SiteDraft:
    name: str | None
    plots_needed: int
    shapes: list[FieldShape]
    rows: int = 0
    cols: int = 0


@dataclass
class Draft:
    """As far as the form can be followed."""

    sheets: list[str] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    entries: Roster = field(default_factory=lambda: Roster([]))
    kinds: list[str] = field(default_factory=list)  # the columns and factors that rules can go by
    sites: list[SiteDraft] = field(default_factory=list)
    trial: AnyTrial | None = None
    said: dict[str, list[Message]] = field(default_factory=dict)  # reports and doubts, by step
    conflict: Conflict | None = None

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """The design and the field read the list again, but do not report it again."""
        with quietly() as notes:
            try:
                yield
            except (InputError, RuleError) as error:
                self.conflict = Conflict(name, error.message)
                raise
            finally:
                known = {text for texts in self.said.values() for text in texts}
                said = (x.message for x in notes if x.doubtful or name in ("entries", "model"))
                self.said[name] = [text for text in dict.fromkeys(said) if text not in known]


def draft_of(form: Form, folder: Path, relatives: Callable[[Roster], Kinship | None]) -> Draft:
    draft = Draft()
    if form.entry_list is None:
        return draft
    with suppress(InputError, RuleError), ruled_by([form.apart_by, form.spread_by]):
        with draft.step("entries"):
            entry_list = _entries(form, folder / form.entry_list, draft)
        with draft.step("design"):
            sites = sites_of(form)
            names = site_names(sites, entry_list) if sites else []
            answers = [_of_site(form, entry_list, names, k, draft) for k in range(len(names) or 1)]
        with draft.step("model"):
            model = model_answers(form) | {"kinship": relatives(draft.entries)}
            minimax = Minimax(alpha=form.alpha or 0, beta=form.beta or 0)
        with draft.step("field"):
            listed = None if "factors" in answers[0] else entry_list
            answers = _with_fields(form, answers, draft)
            trial = _made(listed, names, answers, model | {"share_out": form.share_out})
            trial = _completed(trial, form, minimax)
            _require_feasible(trial)
            draft.trial = trial
    return draft


def chosen_table(form: Form, path: Path, draft: Draft) -> TableFile:
    """Return the file with the form's settings, and note its sheets and headings in the draft."""
    with located(path):
        sheets = read_sheets(TableFile(str(path), encoding=form.encoding or None), MOST_BYTES)
    draft.sheets = [sheet.name for sheet in sheets if sheet.name]
    lines = [line for x in sheets if form.sheet in ("", x.name) for line in x.lines[:30]]
    draft.headings = max((line.cells for line in lines), key=len, default=[])
    return TableFile(str(path), **reading_of(form))


def _entries(form: Form, path: Path, draft: Draft) -> EntryList:
    checks = None if form.checks is None else frozenset(form.checks)
    entry_list = EntryList.read(chosen_table(form, path, draft), checks=checks)
    draft.headings = entry_list.table.header.cells if entry_list.table.header.number else []
    groups = entry_list.each_once()
    draft.entries = Roster([groups])
    draft.kinds = list(dict.fromkeys(column for group in groups for column in group.details))
    draft.kinds += ["group"] if any(group.group for group in groups) else []
    entry_list.report()
    return entry_list


def _of_site(
    form: Form, entry_list: EntryList, names: list[str], site: int, draft: Draft
) -> dict[str, Any]:
    answers, name = design_answers(form, draft.entries, site), names[site] if names else None
    if "factors" in answers:
        draft.kinds = list(answers["factors"])
        if draft.entries.checks:
            doubt("with further factors, the checks are entries like any other")
    said = build(Answers, answers)
    listed = None if said.factors else entry_list
    if not form.share_out:
        needed = plots_and_shapes(treatments_for(listed, said, name or "", names), said)
    elif names:
        needed = plots_and_shapes_of_a_share(listed, said, site, len(names))
    else:
        raise InputError((Setting("share_out"), " needs two or more ", Setting("sites")))
    draft.sites.append(SiteDraft(name, *needed))
    return answers


def _with_fields(form: Form, answers: list[dict[str, Any]], draft: Draft) -> list[dict[str, Any]]:
    for k, site in enumerate(draft.sites):
        rows, cols = form.ground(k).rows, form.ground(k).cols
        if rows or cols:
            site.rows = rows or -(-site.plots_needed // (cols or 1))
            site.cols = cols or -(-site.plots_needed // (rows or 1))
        elif site.shapes:
            site.rows, site.cols = site.shapes[0].rows, site.shapes[0].cols
    if not all(site.rows for site in draft.sites):
        raise InputError("give the field's rows and columns")
    return [
        own | field_answers(form, form.ground(k), site.rows, site.cols)
        for k, (own, site) in enumerate(zip(answers, draft.sites, strict=True))
    ]


def _made(
    listed: EntryList | None,
    names: list[str],
    answers: list[dict[str, Any]],
    common: dict[str, Any],
) -> AnyTrial:
    if not names:
        single: Trial = make_trial(listed, **answers[0], **common)
        return single
    return make_trial(listed, sites=dict(zip(names, answers, strict=True)), **common)


def _completed(trial: AnyTrial, form: Form, minimax: Minimax) -> AnyTrial:
    """Add the parts of a trial for which `make_trial` has no answers."""
    if isinstance(trial, MultiSite):
        sites = {
            name: replace(site, field=with_buffers(site.field, form.ground(k)), minimax=minimax)
            for k, (name, site) in enumerate(trial.sites.items())
        }
        trial = replace(trial, sites=sites)
    else:
        trial = replace(trial, field=with_buffers(trial.field, form.ground(0)), minimax=minimax)
    if form.unsure:
        trial = robust_against(trial, form.unsure)
    return renumbered(trial, form.name.strip() or None, numbering_answers(form))


def _require_feasible(trial: AnyTrial) -> None:
    for own in settled_sites(trial).values():
        refuse_the_impossible(own.ground, own.limits)
        require_degrees_of_freedom(own.intra_block)
