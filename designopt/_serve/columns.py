"""Say which column is which, in a harvest that has no workbook of designopt's."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from designopt._files.season.harvest import numeric_traits
from designopt._messages import InputError, joined_by_and
from designopt._observations.data import Data
from designopt._observations.long_form import long_traits
from designopt._observations.sites import YEARS, trial_headings
from designopt._values.names import (
    REPLICATES,
    distinct,
    is_block_heading,
    is_heading,
    loose_key,
    usual_words,
)

ColumnRole = Literal[
    "", "trait", "treatment", "predicted", "whole-plot", "check", "rep", "block", "plot",
    "row", "col", "x", "y", "site", "year", "covariate", "repeated",
]  # fmt: skip
ColumnRoles = Mapping[str, ColumnRole]

ROLE_WORDS: Mapping[ColumnRole, str] = {
    "": "Not used",
    "trait": "A trait to analyse",
    "treatment": "Entry, or treatment factor",
    "predicted": "Entry, taken as random (BLUP)",
    "whole-plot": "Treatment factor on whole plots",
    "check": "Marks the checks",
    "rep": "Replicate, or complete block",
    "block": "Small block",
    "plot": "Plot number",
    "row": "Row of the field",
    "col": "Column of the field",
    "x": "Metres east (x)",
    "y": "Metres north (y)",
    "site": "Site",
    "year": "Year",
    "covariate": "Covariate",
    "repeated": "Time of a repeated measurement",
}
# `fit` finds these by their headings, so a column with such a role is renamed.
_FOUND_BY_HEADING: tuple[ColumnRole, ...] = (
    "check",
    "plot",
    "row",
    "col",
    "x",
    "y",
    "site",
    "year",
)
# Only one column may have each of these. Several columns, such as farm and trial, may name a site.
_OF_ONE_COLUMN: tuple[ColumnRole, ...] = (
    *(x for x in _FOUND_BY_HEADING if x != "site"),
    "repeated",
)
_TREATMENTS = ("whole-plot", "treatment", "predicted")


def guessed_roles(data: Data) -> dict[str, ColumnRole]:
    """Return what the headings say. The user sees these guesses, and can correct them."""
    traits = () if long_traits(data) else numeric_traits(data, ())
    roles: dict[str, ColumnRole] = {x: "trait" if x in traits else "" for x in data.columns}
    for heading in data.columns:
        if is_heading(heading, "treatment", "control", "sowing_order", "harvest_order"):
            roles[heading] = ""
        elif is_block_heading(heading):
            roles[heading] = "rep" if loose_key(heading) in REPLICATES else "block"
    blocks = headings_with(roles, "block")
    if blocks and "rep" not in roles.values():
        roles[min(blocks, key=lambda heading: len(set(data.labels(heading))))] = "rep"
    for heading in trial_headings(data, np.arange(len(data))):
        roles[heading] = "year" if loose_key(heading) in YEARS else "site"
    if marks := [heading for heading in data.columns if is_heading(heading, "control")]:
        roles[marks[0]] = "check"
    by_key = {loose_key(heading): heading for heading in data.columns}
    named: list[ColumnRole] = ["treatment", "plot", "row", "col"]
    for role in [*named, "x", "y"] if {"x", "y"} <= set(data.columns) else named:
        if found := [by_key[word] for word in usual_words(role) if word in by_key]:
            roles[found[0]] = role
    return roles


def headings_with(roles: ColumnRoles, *wanted: str) -> list[str]:
    return [heading for role in wanted for heading, own in roles.items() if own == role]


def has_treatments(roles: ColumnRoles) -> bool:
    return bool(headings_with(roles, *_TREATMENTS))


def arguments_of_fit(
    data: Data, roles: ColumnRoles, trait: str
) -> tuple[Data, str, dict[str, Any]]:
    """Return the data, the trait and the other arguments of `fit` that the roles stand for."""
    for role in _OF_ONE_COLUMN:
        if len(headings := headings_with(roles, role)) > 1:
            named = joined_by_and(f"'{heading}'" for heading in headings)
            raise InputError(f"{named} are each marked “{ROLE_WORDS[role]}”", "mark only one")
    data, renamed = _under_usual_headings(data, roles)
    own = {renamed.get(heading, heading): role for heading, role in roles.items()}
    return data, renamed.get(trait, trait), _model(own)


def _under_usual_headings(data: Data, roles: ColumnRoles) -> tuple[Data, dict[str, str]]:
    """Rename the columns, so that `fit` goes by the user's roles and not by the headings."""
    columns: dict[str, list[str]] = {}
    for role in _FOUND_BY_HEADING:
        if cells := [data.labels(heading) for heading in headings_with(roles, role)]:
            # A column "role" has words in place of ticks, and marks the fillers too.
            name = "role" if role == "check" and roles.get("role") == "check" else role
            columns[name] = [":".join(line) for line in zip(*cells, strict=True)]
    of_sites_or_years = trial_headings(data, np.arange(len(data)))
    renamed = {}
    # In a table with a line for each trait, the columns of the traits and values have no role.
    others = [x for x in ROLE_WORDS if x not in _FOUND_BY_HEADING and (x or long_traits(data))]
    for heading in headings_with(roles, *others):
        misleads = heading in of_sites_or_years or heading.lower() in {"row", "col", *columns}
        if misleads or (heading.lower() in ("x", "y") and roles[heading] != "trait"):
            renamed[heading] = distinct(heading, data.columns)
        columns[renamed.get(heading, heading)] = data.labels(heading)
    return Data(columns, decimal=data.decimal, lines=data.lines, source=data.source), renamed


def _model(roles: ColumnRoles) -> dict[str, Any]:
    replicates = headings_with(roles, "rep")
    whole_plots = headings_with(roles, "whole-plot")
    if whole_plots and not replicates:
        raise InputError(
            f"the whole plots of '{whole_plots[0]}' are told apart by their replicates",
            f"mark a column as “{ROLE_WORDS['rep']}”",
        )
    if headings_with(roles, "predicted") and len(headings_with(roles, *_TREATMENTS)) > 1:
        raise InputError(
            "entries can be taken as random only if they are the only treatment factor",
            f"mark them as “{ROLE_WORDS['treatment']}”",
        )
    random = [":".join([*replicates, block]) for block in headings_with(roles, "block")]
    if whole_plots:
        random.append(":".join([*replicates, *whole_plots]))
    return {
        "treatment": headings_with(roles, *_TREATMENTS),
        "fixed": [":".join(replicates)] if replicates else [],
        "random": [*random, *headings_with(roles, "predicted")],
        "trend": headings_with(roles, "covariate"),
        "repeated": next(iter(headings_with(roles, "repeated")), None),
    }
