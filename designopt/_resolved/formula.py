"""Turn a response formula into regressors. The formula is data: no part of it is ever run.

Patsy parses the terms and codes the treatments. It would hand a factor such as I(x**2) to eval,
so factors are worked out here instead, by a walk over the few things that they may contain.
"""

import ast
import operator
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._messages import InputError, suggest
from designopt._parts.response import TREATMENT

_LONGEST, _MOST_TERMS = 500, 300
_FUNCTIONS: Mapping[str, Callable[[Any], Any]] = {
    "I": np.asarray,
    "log": np.log,
    "sqrt": np.sqrt,
    "exp": np.exp,
}
_OPERATORS: Mapping[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def regressors(
    formula: str, levels: Mapping[str, Floats], treatments: Sequence[str], names: Sequence[str]
) -> tuple[tuple[str, ...], Floats]:
    """Return the names of the coefficients, and a row of regressors for each candidate.

    `levels` and `treatments` give each candidate's factor levels and treatment. `names` lists the
    treatments once each.
    """
    import patsy

    data: dict[str, Any] = {}
    terms = []
    for term in _terms(formula):
        for factor in term.factors:
            if factor.code == TREATMENT and names:
                data[factor.code] = patsy.builtins.C(list(treatments), levels=list(names))
            else:
                data[factor.code] = _column(factor.code, levels)
        terms.append(patsy.Term([patsy.LookupFactor(factor.code) for factor in term.factors]))
    if not data:
        raise InputError("it has no factor", f"use {', '.join(levels)}")
    if len(treatments) * len(terms) * max(1, len(names)) > 1e8:
        raise InputError("it has too many terms for so many candidates", "drop terms or levels")
    matrix = patsy.dmatrix(patsy.ModelDesc([], terms), data)
    labels = tuple(
        name.replace(" ", "") if "[" not in name else name
        for name in matrix.design_info.column_names
    )
    return labels, np.ascontiguousarray(matrix)


def _terms(formula: str) -> list[Any]:
    import patsy

    text = " ".join(formula.split()).replace("^", "**")
    # Patsy expands products and powers of sums in full, so a short formula could take for ever.
    if (
        len(text) > _LONGEST
        or text.count("*") - 2 * text.count("**") > 8
        or re.search(r"\)\s*\*\*\s*(?![23]\b)", text)
    ):
        raise InputError(
            "the formula is too long or too deeply nested", "write out only the terms that you need"
        )
    try:
        terms = list(patsy.ModelDesc.from_formula(text).rhs_termlist)
    except Exception as error:  # Patsy lets the tokenizer's own errors through
        reason = getattr(error, "message", "it cannot be read")
        raise InputError(f"{reason}", "write terms like x + I(x**2) + x:y") from None
    if len(terms) > _MOST_TERMS:
        raise InputError(
            f"it has {len(terms)} terms; the limit is {_MOST_TERMS}", "remove some terms"
        )
    # In a formula x**2 means x crossed with itself, which is x: never what was meant.
    if power := re.search(r"(?:^|[+~:])\s*(\w+\s*\*\*\s*\d+)", re.sub(r"\([^()]*\)", "()", text)):
        raise InputError(f"write I({power[1]}) for a power")
    return terms


def _column(code: str, levels: Mapping[str, Floats]) -> Floats:
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            values = _value(ast.parse(code, mode="eval").body, levels)
    except (SyntaxError, RecursionError):
        raise InputError(f"'{code}' cannot be read") from None
    if np.ndim(values) != 1 or not (np.abs(values) < 1e50).all():
        raise InputError(f"'{code}' must vary, and be a finite number at every candidate level")
    return np.asarray(values)


def _value(node: ast.expr, levels: Mapping[str, Floats]) -> Any:
    match node:
        case ast.Name(name) if name in levels:
            return levels[name]
        case ast.Name(name):
            raise InputError(f"there is no factor '{name}'", suggest(name, levels))
        case ast.Constant(int() | float() as number) if abs(number) < 1e50:
            return np.float64(number)
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand, levels)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(left, levels), _value(right, levels))
        case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument, levels))
    raise InputError(
        f"'{ast.unparse(node)}' is not allowed",
        f"a formula may hold factors, numbers, + - * / ** and {', '.join(_FUNCTIONS)}",
    )
