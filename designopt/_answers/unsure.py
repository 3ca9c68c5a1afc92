"""The candidate covariances of a robust plan, for a user who cannot name any."""

from collections.abc import Mapping
from typing import Literal

from designopt._answers.protection import protected
from designopt._covariance import parse
from designopt._messages import InputError
from designopt._trial.trial import AnyTrial, every_site

Unsure = Literal["patchiness", "direction"]

# These are the quartiles of the real fields in docs/defaults.md, at the default's plot variance:
# correlations of 0.53 and 0.89, with 61% and 15% of the variance in the nugget.
_EVEN = "0.43*ar1(rows=0.53, cols=0.53) + 0.67*nugget()"
_PATCHY = "0.94*ar1(rows=0.89, cols=0.89) + 0.16*nugget()"
_STRIPED = (
    "0.94*ar1(rows=0.89, cols=0.53) + 0.16*nugget()",
    "0.94*ar1(rows=0.53, cols=0.89) + 0.16*nugget()",
)
_RIVALS: Mapping[Unsure, tuple[str, ...]] = {
    "patchiness": (_EVEN, _PATCHY),
    "direction": (_EVEN, _PATCHY, *_STRIPED),
}


def robust_against(trial: AnyTrial, unsure: Unsure) -> AnyTrial:
    """Return the trial, made robust over its own covariance and those of other real fields."""
    assumed = [str(site.model.covariance) for site in every_site(trial)]
    if any(parse(covariance).independent for covariance in assumed):
        raise InputError(
            "this plan is randomised and assumes nothing about patches, so it needs no protection",
            "leave the protection out",
            "choose the spatial design, with ten entries or more",
            about="robust",
        )
    return protected(trial, robust=list(dict.fromkeys([*assumed, *_RIVALS[unsure]])))
