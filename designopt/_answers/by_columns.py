"""Rules about a factor, the groups, or a column of the entry list, from plain answers."""

from dataclasses import replace

from designopt._answers.answers import Answers
from designopt._messages import InputError, Setting, doubt, located
from designopt._parts.rules import Apart, Rule, Spread, Whole
from designopt._resolved.structure import incomplete_blocks, is_complete
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial


def with_rules_by_columns(trial: Trial, answers: Answers) -> Trial:
    resolved, rules = resolve(trial), list[Rule]()
    for by in answers.apart_by or ():
        with located(Setting("apart_by", by)):
            _require_small_plots(resolved, by)
            rules.append(Apart(answers.apart or None, by=resolved.entries.kinds(by).column))
    for by in answers.spread_by or ():
        with located(Setting("spread_by", by)):
            column = resolved.entries.kinds(by).column
            rules += [Spread(by=column, over=name) for name in _to_spread_over(resolved, column)]
    return replace(trial, rules=[*trial.rules, *rules]) if rules else trial


def _require_small_plots(trial: ResolvedTrial, by: str) -> None:
    for rule in trial.rules:
        if isinstance(rule, Whole) and rule.factor.lower() == by.lower():
            raise InputError(
                f"the plots of each {rule.over} have one level of this factor, and so must touch",
                "choose a factor that varies from plot to plot",
            )


def _to_spread_over(trial: ResolvedTrial, column: str) -> list[str]:
    """Return the design's incomplete blocks. Without any, return the field's rows and columns."""
    units = {rule.over for rule in trial.rules if isinstance(rule, Whole)}
    if blocks := [name for name in incomplete_blocks(trial.ground) if name not in units]:
        return blocks
    lines = [name for name in ("field_row", "field_col") if name in trial.factors and not units]
    if lines := [name for name in lines if not is_complete(trial.factors[name], trial.ground)]:
        return lines
    if not trial.factors:
        raise InputError(
            "this design has no blocks to spread the entries over",
            "choose a design with blocks, such as alpha",
        )
    doubt(f"each replicate has every entry, so {column} is already even over the replicates")
    return []
