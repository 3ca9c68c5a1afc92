"""Decide which main effects and interactions an analysis has."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designopt._messages import InputError, Message, Setting, listed, suggest
from designopt._model.chosen_terms import choose, every_term
from designopt._model.columns import nuisance_basis
from designopt._model.effects import Effects
from designopt._model.treatment_terms import FactorNames, TreatmentFactors

_NAME = re.compile(r"`[^`]+`|[^\s`+\-*/:^()~](?:[^`+\-*/:^()~]*[^\s`+\-*/:^()~])?")
_HOW_TO_WRITE_TERMS = 'write it as in R, like "a*b", "(a+b+c)^2" or "a/b"'


def parse_terms(text: str) -> list[FactorNames]:
    """Return the terms of a formula, the main effects first.

    A name that contains an operator may be written between backticks.
    """
    from patsy import ModelDesc, PatsyError

    names: list[str] = []

    def as_word(found: re.Match[str]) -> str:
        if found[0].isdecimal():
            return found[0]
        if (name := found[0].strip("`")) not in names:
            names.append(name)
        return f"f{names.index(name)}"

    formula = _NAME.sub(as_word, text.rpartition("~")[2].replace("%in%", ":")).replace("^", "**")
    try:
        found = ModelDesc.from_formula(formula).rhs_termlist
        numbers = [
            sorted(int(factor.code.removeprefix("f")) for factor in term.factors) for term in found
        ]
    except (PatsyError, ValueError):
        raise InputError((Setting("terms", text), " is not valid"), _HOW_TO_WRITE_TERMS) from None
    if not any(numbers):
        raise InputError((Setting("terms", text), " has no term"), _HOW_TO_WRITE_TERMS)
    return sorted((tuple(names[number] for number in term) for term in numbers if term), key=len)


def with_terms(effects: Effects, asked: Sequence[FactorNames]) -> tuple[Effects, list[Message]]:
    """Return the effects with the terms asked for, or else with all that can be estimated."""
    factors = effects.factors
    treatment = effects.treatment
    if factors is None or treatment is None or effects.related is not None:
        _require_one_term(effects, asked)
        return effects, []
    if not asked and factors.complete and _residual_df(effects) > 0:
        return effects, []
    blocks = nuisance_basis(np.empty((len(treatment), 0)), effects.fixed.values())
    if asked:
        tries = [_as_factors(asked, factors)]
    else:  # all terms; then those of up to two factors; then the main effects alone
        tries = [every_term(factors, most) for most in (None, 2, 1)]
    richest, notes = choose(factors, tries[0], treatment, blocks)
    if not richest.kept:  # `Effects.design` will then report the confounding
        return effects, []
    chosen = richest
    for wanted in tries[1:]:
        if _residual_df(replace(effects, factors=chosen)) <= 0:
            chosen = choose(factors, wanted, treatment, blocks)[0]
    messages = list(map(Message, notes))
    if pooled := [richest.name(term) for term in richest.kept if term not in chosen.kept]:
        cause = (
            "the full model leaves no residual degrees of freedom, so these interactions "
            f"are left out and serve as the error: {listed(pooled, 16)}"
        )
        messages.insert(0, Message(cause, ("to choose others, give ", Setting("terms"))))
    return replace(effects, factors=chosen), messages


def _residual_df(effects: Effects) -> int:
    """Return the residual degrees of freedom, or 0 if the design cannot be built."""
    try:
        design = effects.design()
    except InputError:
        return 0
    return len(design) - design.width


def _require_one_term(effects: Effects, asked: Sequence[FactorNames]) -> None:
    """Raise InputError if terms were asked for that a model without a factorial cannot have."""
    if asked and effects.kind != "means":
        what = "random entries" if effects.kind == "predictions" else "a response formula"
        raise InputError(
            (Setting("terms"), f" applies only to fixed factors, and this model has {what}"),
            ("leave out ", Setting("terms")),
        )
    if others := [name for term in asked for name in term if name.lower() != effects.term.lower()]:
        raise InputError(f"the terms have {others[0]}, but the only factor is {effects.term}")


def _as_factors(asked: Sequence[FactorNames], factors: TreatmentFactors) -> list[FactorNames]:
    """Return the terms with the factors' spelling, and check that they use every factor.

    If the terms do not mention the time of repeated readings, it is crossed with each term.
    """
    known = {name.lower(): name for name in factors.level}
    for name in (name for term in asked for name in term if name.lower() not in known):
        raise InputError(
            f"the terms have {name}, which is not a treatment factor", suggest(name, known.values())
        )
    terms = [
        tuple(factor for key, factor in known.items() if key in map(str.lower, term))
        for term in asked
    ]
    if factors.time and not any(factors.time in term for term in terms):
        terms += [(factors.time,), *((*term, factors.time) for term in terms)]
    if unused := [name for name in factors.level if not any(name in term for term in terms)]:
        raise InputError(
            f"the factor {unused[0]} is in none of the terms", "add it to the terms", about="terms"
        )
    return sorted(dict.fromkeys(terms), key=len)
