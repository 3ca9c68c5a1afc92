"""Read a covariance expression. The text is parsed as data and never run."""

import ast
import re
import warnings
from itertools import product

import numpy as np

from designopt._covariance.expression import Covariance, Term
from designopt._covariance.models import MODELS
from designopt._messages import InputError, located, suggest

_LONGEST = 1000
_LARGEST = 1e50
_RANGE = re.compile(r"\[\s*([-+.\de]{1,20})\s*,\s*([-+.\de]{1,20})\s*\]")
_FORM = "write a sum of variance*model(...), such as ar1(rows=0.6, cols=0.6) + 0.1*nugget()"


def parse(text: str) -> Covariance:
    """The covariance that a sum of `variance * model(parameters)` describes."""
    if len(text) > _LONGEST:
        raise InputError(f"covariance is longer than {_LONGEST} characters: {_FORM}")
    line = " ".join(text.split())
    with located(f'covariance = "{line}"', about="covariance"):
        try:
            with warnings.catch_warnings(action="ignore"):
                covariance = _sum(ast.parse(line, mode="eval").body)
        except InputError:
            raise
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError("it cannot be read", _FORM) from None
        if not 1 / _LARGEST <= covariance.variance <= _LARGEST:
            raise InputError(
                f"its variances add up to {covariance.variance:g}; "
                f"they must come to between {1 / _LARGEST:g} and {_LARGEST:g}"
            )
        return covariance


def expand(text: str, steps: int) -> list[str]:
    """The expressions made by giving each range [low, high] `steps` evenly spaced values."""
    fixed, ranges = _RANGE.split(text)[::3], _RANGE.findall(text)
    if steps ** len(ranges) > 1000:
        raise InputError(
            f'covariance = "{text[:200]}" has too many ranges',
            "give a single value for the parameters that matter least",
        )
    try:
        values = [np.linspace(float(low), float(high), steps) for low, high in ranges]
    except ValueError:
        raise InputError(
            f'covariance = "{text}": a range is two numbers, like [0.2, 0.8]'
        ) from None
    expressions = [
        fixed[0] + "".join(f"{x:.6g}{rest}" for x, rest in zip(choice, fixed[1:], strict=True))
        for choice in product(*values)
    ]
    for expression in expressions:
        parse(expression)
    return expressions


def _sum(node: ast.expr) -> Covariance:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _sum(left) + _sum(right)
        case ast.BinOp(left, ast.Mult(), right) if _is_number(left):
            return _variance(left) * _sum(right)
        case ast.BinOp(left, ast.Mult(), right) if _is_number(right):
            return _variance(right) * _sum(left)
        case ast.Call(ast.Name(name), arguments, keywords):
            return Covariance((_term(name, arguments, keywords),))
        case ast.Name(name):
            _require_model(name)
            raise InputError(f"{name} needs brackets: write {name}(...)")
    raise InputError(f"'{ast.unparse(node)}' is not a term", _FORM)


def _term(model: str, arguments: list[ast.expr], keywords: list[ast.keyword]) -> Term:
    _require_model(model)
    domains, positional = MODELS[model].domains, MODELS[model].parameters
    if len(arguments) > len(positional) or (keywords and not domains):
        raise InputError(f"too many parameters: write {model}({', '.join(positional)})")
    given = [*zip(domains, arguments, strict=False), *((k.arg or "**", k.value) for k in keywords)]
    values: dict[str, float | None] = {}
    for name, node in given:
        if name not in domains:
            raise InputError(f"{model} has no parameter '{name}'", suggest(name, domains))
        if name in values:
            raise InputError(f"{model} is given '{name}' twice", "give it once")
        values[name] = value = None if ast.unparse(node) == "..." else _number(node)
        if value is not None and not domains[name].low <= value <= domains[name].high:
            raise InputError(f"{name}={value:g} in {model} must be {domains[name].wording}")
    parameters = {name: value for name, value in values.items() if value is not None}
    term = Term(1.0, model, parameters, False, tuple(n for n in values if n not in parameters))
    _require_agreement(term)
    return term


def _require_agreement(term: Term) -> None:
    """Refuse parameters that are each valid, but not together."""
    named = {*term.parameters, *term.asked}
    if ("angle" in named and "across" not in named) or {"along", "across"} <= named:
        raise InputError(
            "angle goes with across, and along cannot be combined with either",
            "give across and angle for an ellipse of ranges",
            "give only along for a single direction",
        )
    if "rho" in named and len(named) > 1:
        raise InputError(
            f"{term.model} has rho for both directions, so it cannot also take rows or cols",
            "give either rho, or rows and cols",
        )
    if term.model == "ma1" and sum(x * x for x in term.parameters.values()) > 0.5:
        raise InputError(
            "no moving average has these correlations",
            "lower them until rows^2 + cols^2 is at most 0.5",
        )


def _require_model(name: str) -> None:
    if name not in MODELS:
        raise InputError(f"there is no model '{name}'", suggest(name, MODELS))


def _is_number(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant | ast.UnaryOp)


def _variance(node: ast.expr) -> float:
    if (variance := _number(node)) < 0:
        raise InputError(f"the variance {variance:g} must be 0 or more")
    return variance


def _number(node: ast.expr) -> float:
    match node:
        case ast.UnaryOp(ast.USub(), operand):
            return -_number(operand)
        case ast.UnaryOp(ast.UAdd(), operand):
            return _number(operand)
        case ast.Constant(int() | float() as x) if not isinstance(x, bool) and x <= _LARGEST:
            return float(x)
    raise InputError(f"'{ast.unparse(node)}' must be a plain number, no larger than {_LARGEST:g}")
