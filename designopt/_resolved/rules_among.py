"""Adapt rules to a field that gets only some of the entries, or another replication."""

from collections.abc import Sequence
from dataclasses import replace

from designopt._messages import doubt, located, suggest
from designopt._parts.rules import AboutEntries, Rule, Spread
from designopt._parts.treatments import Treatments, listed_names, reps_range
from designopt._resolved.entries import Entries, has_column


def require_known_entries(rules: Sequence[Rule], entries: Entries) -> None:
    """Check the groups, columns and names that the rules refer to.

    Call this before `rules_among`, which would drop a misspelt name without a warning.
    """
    for number, rule in enumerate(rules, start=1):
        if not isinstance(rule, AboutEntries):
            continue
        where = f"rule {number} ({rule.kind})"
        with located(where):
            if rule.group is not None:
                entries.in_group(rule.group)
            if by := getattr(rule, "by", None):
                entries.kinds(by)
        for name in sorted(set(rule.treatments) - set(entries.names)):
            doubt(f"{where} names '{name}', which no site has; {suggest(name, entries.names)}")


def rules_among(rules: Sequence[Rule], groups: Sequence[Treatments]) -> list[Rule]:
    """Return the rules restricted to these entries, without those that concern none of them."""
    return [own for rule in rules if (own := _among(rule, groups))]


def _among(rule: Rule, groups: Sequence[Treatments]) -> Rule | None:
    if not isinstance(rule, AboutEntries):
        return rule
    names = set(listed_names(groups))
    present = [name for name in rule.treatments if name in names]
    known = {label for x in groups for label in _labels(x)}
    group = rule.group if rule.group in known else None
    if (rule.treatments or rule.group) and not (present or group):
        return None
    if (by := getattr(rule, "by", None)) and not has_column(groups, by):
        return None
    copies = rule.copies if isinstance(rule, Spread) else None
    ruled = [x for x in groups if present or group in (None, *_labels(x))]
    if copies and not any(low <= copies <= high for low, high in map(reps_range, ruled)):
        return None
    return replace(rule, treatments=present, group=group)


def _labels(group: Treatments) -> tuple[str | None, str]:
    return group.group, "control" if group.control else "test"
