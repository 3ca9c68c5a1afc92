"""The transformations of a response, and the back-transformation of its means."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from designopt._algebra.arrays import Floats
from designopt._messages import InputError, Setting, doubt, suggest
from designopt._mixed_model.results import Fit, Mean, changed
from designopt._observations.data import Data, error_in
from designopt._observations.sample import observed

TransformName = Literal["log", "log1p", "sqrt", "logit", "arcsine"]


@dataclass(frozen=True)
class Transform:
    """A transformation with its inverse.

    Attributes:
        takes: the values that are allowed, in words for an error message.
        of_shares: whether the transformation is for proportions.
        whole: 100 if the proportions are given as percentages, and otherwise 1.
    """

    name: str
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    takes: str
    of_shares: bool = False
    whole: float = 1

    def apply(self, values: Floats) -> Floats:
        return self.forward(values / self.whole)

    def undo(self, value: float) -> float:
        return float(self.whole * self.back(np.array(value)))


_TRANSFORMS = {
    transform.name: transform
    for transform in (
        Transform("log", np.log, np.exp, "values above 0"),
        Transform("log1p", np.log1p, np.expm1, "values above -1"),
        Transform("sqrt", np.sqrt, lambda x: x.clip(0) ** 2, "values of 0 or more"),
        Transform("logit", special.logit, special.expit, "shares between 0 and 1", of_shares=True),
        Transform(
            "arcsine",
            lambda x: np.arcsin(np.sqrt(x)),
            lambda x: np.sin(x.clip(0, np.pi / 2)) ** 2,
            "shares from 0 to 1",
            of_shares=True,
        ),
    )
}
# The transformation to suggest when the data have a value, such as 0, that another cannot take.
_WITH_ZEROS = {"log": "log1p", "logit": "arcsine"}


def written_as_a_call(response: str) -> tuple[str, str] | None:
    """Return the transform and the trait of a response like "log(count)"."""
    found = re.fullmatch(rf"({'|'.join(_TRANSFORMS)})\((.+)\)", response)
    return (found[1], found[2].strip()) if found else None


def transform_of(name: str, data: Data, response: str) -> Transform:
    """Return the named transformation, after checking that it can take every observed value."""
    if name not in _TRANSFORMS:
        raise InputError(f"transform = {name!r} is not valid", suggest(str(name), _TRANSFORMS))
    transform = _TRANSFORMS[name]
    at = observed(data, response)
    values = data.numbers(response)[at]
    if transform.of_shares and 1 < values.max(initial=0) <= 100:
        doubt(f"{response} has values above 1, so it is taken as a percentage")
        transform = replace(transform, whole=100)
    with np.errstate(all="ignore"):
        wrong = np.flatnonzero(~np.isfinite(transform.apply(values)))
    if wrong.size:
        value = values[wrong[0]]
        at_an_end = name in _WITH_ZEROS and value in (0, transform.whole)
        other = [("give ", Setting("transform", _WITH_ZEROS[name]))] if at_an_end else []
        cause = f"{response} is {value:g}, and {name} takes only {transform.takes}"
        raise error_in(data, cause, *other, line=at[wrong[0]])
    return transform


def transformed_back(fit: Fit, transform: Transform, checks: frozenset[str]) -> Fit:
    """Return the fit with back-transformed means, percentages of the checks, and outliers."""

    def back(means: tuple[Mean, ...]) -> tuple[Mean, ...]:
        if fit.kind == "coefficients":
            return means
        of_checks = [transform.undo(mean.mean) for mean in means if mean.treatment in checks]
        mean_of_checks = float(np.mean(of_checks)) if of_checks else 0
        return tuple(
            replace(
                mean,
                back_transformed=(value := transform.undo(mean.mean)),
                percent_of_checks=100 * value / mean_of_checks if mean_of_checks > 0 else None,
            )
            for mean in means
        )

    return changed(
        fit,
        transform=transform.name,
        means=back(fit.means),
        effects=tuple(replace(effect, means=back(effect.means)) for effect in fit.effects),
        outliers=tuple(
            replace(
                outlier,
                value=transform.undo(outlier.value),
                expected=transform.undo(outlier.expected),
            )
            for outlier in fit.outliers
        ),
        cv=None,
        sites={
            name: transformed_back(at_site, transform, checks)
            for name, at_site in fit.sites.items()
        },
    )
