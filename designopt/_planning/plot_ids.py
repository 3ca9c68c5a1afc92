"""Give each plot an ID. The plot keeps that ID for good, even if its entry is changed."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from designopt._plan import Plan, Plot
from designopt._resolved.plan_layout import completed, with_typed_details
from designopt._resolved.sites import Sown
from designopt._resolved.trial import SiteName
from designopt._trial.as_sown import sown_sites
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial
from designopt._values.names import distinct, safe_word

PLOT_ID = "plot_id"
_OURS = re.compile(r"(\w+-[0-9a-f]{6})-\d+", re.ASCII)


def completed_sites(trial: AnyTrial, plan: Plan, only: str | None = None) -> dict[SiteName, Sown]:
    """Return each site's plan, with its blocks, details, numbers, fillers, borders and IDs."""
    parts = {}
    for name, sown in sown_sites(trial, plan, only).items():
        given = {(x.row, x.col): x.treatment for x in plan if x.site in (name, None)}
        whole = completed(sown.trial, sown.layout, sown.plan)
        if plan.changes:
            whole = with_typed_details(whole, sown.plan, resolve_sites(trial).groups)
        plots = list(_identified(whole, sown.trial.name or "Trial", given))
        parts[name] = replace(sown, plan=replace(whole, plots=plots))
    return parts


def completed_plan(trial: AnyTrial, plan: Plan) -> Plan:
    parts = completed_sites(trial, plan).items()
    return replace(plan, plots=[replace(x, site=name) for name, own in parts for x in own.plan])


def without_ids(plan: Plan) -> Plan:
    plots = (replace(x, details={k: y for k, y in x.details.items() if k != PLOT_ID}) for x in plan)
    return replace(plan, plots=list(plots))


def ids_follow(plan: Plan, title: str) -> bool:
    """Return whether a complete plan has the IDs that it would get if they were made afresh."""
    prefix = _prefix(plan, title, {(plot.row, plot.col): plot.treatment for plot in plan})
    return all(x.details[PLOT_ID] == f"{prefix}-{x.number}" for x in plan if x.number)


def word_of(title: str) -> str:
    """Return the word with which the plot IDs of a trial with this name begin."""
    return safe_word(title)[:40] or "Trial"


def is_ours(text: str) -> bool:
    """Return whether a plot ID has the form that designopt gives its IDs."""
    return bool(_OURS.fullmatch(text))


def _identified(plan: Plan, title: str, given: dict[tuple[int, int], str]) -> Iterator[Plot]:
    """Yield the plots with IDs, which contain only letters, digits, "_" and "-".

    IDs from another program are moved to a separate column.
    """
    own = Counter(plot.details.get(PLOT_ID, "") for plot in plan)
    prefixes = (found[1] for text in own if (found := _OURS.fullmatch(text)))
    prefix = next(prefixes, None) or _prefix(plan, title, given)
    for plot in plan:
        details, text = dict(plot.details), plot.details.get(PLOT_ID, "")
        if text and not is_ours(text):
            details[distinct(PLOT_ID, details)] = text
        details.pop(PLOT_ID, None)
        if plot.number:
            kept = is_ours(text) and own[text] == 1
            details = {PLOT_ID: text if kept else f"{prefix}-{plot.number}"} | details
        yield replace(plot, details=details)


def _prefix(plan: Plan, title: str, given: dict[tuple[int, int], str]) -> str:
    """Return the start of the plot IDs: a word from the trial's name, and a hash of the plan.

    The hash separates trials whose names give the same word. Do not change this function: plans
    in format 1 store no IDs, and must get the same IDs again. For the same reason, the hash uses
    the treatment names as the plan spelt them, which are in `given`.
    """
    sown = (
        replace(x, treatment=given[x.row, x.col])
        if x.role in ("test", "control") and not x.levels
        else x
        for x in plan
    )
    identity = json.dumps([title, [(plot.row, plot.col, plot.label) for plot in sown]])
    return f"{word_of(title)}-{hashlib.sha256(identity.encode()).hexdigest()[:6]}"
