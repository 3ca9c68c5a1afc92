"""Choose the criterion of a trial from its answers. docs/defaults.md has the evidence."""

from dataclasses import replace
from typing import Any

from designopt._answers.answers import Answers
from designopt._messages import InputError, Setting, doubt
from designopt._parts.model import Criterion
from designopt._trial.resolving import resolve
from designopt._trial.trial import AnyTrial, Trial
from designopt.designs._factorial_blocks import with_main_effects_first

PLAIN_WEIGHT = 0.2  # chosen on real fields, by benchmarks/plain_weight.py
_LEAN_ON_A_SPATIAL_MODEL = ("spatial", "p-rep", "augmented")
_SYSTEMATIC = ("mitscherlich", "von-boguslawski")


def with_aim(trial: Trial, answers: Answers) -> Trial:
    """Return the trial with its criterion: the comparisons, and the weight of plain means."""
    if answers.equal_effects and not answers.factors:
        raise InputError((Setting("equal_effects"), " needs ", Setting("factors")))
    if answers.factors and answers.equal_effects:
        trial = replace(trial, criterion=Criterion(contrasts="factorial"))
    elif answers.factors:
        trial = with_main_effects_first(trial)
    weight = _usual_weight(trial, answers) if answers.plain_weight is None else answers.plain_weight
    if not weight:
        return trial
    return replace(trial, criterion=replace(trial.criterion, plain_weight=weight))


def _usual_weight(trial: Trial, answers: Answers) -> float:
    """Return the default weight on plain means.

    It is 0 for classical designs, so that they stay purely randomised. It is also 0 where the
    user asks for a regular pattern, which the weight would break up.
    """
    if answers.design in _SYSTEMATIC or answers.optimise:
        return 0.0
    chosen_for_them = answers.design_name in _LEAN_ON_A_SPATIAL_MODEL and not answers.covariance
    spatial = not resolve(trial).covariance.uncorrelated
    return PLAIN_WEIGHT if spatial or chosen_for_them else 0.0


def aimed(
    trial: AnyTrial, criterion: Any = None, contrasts: Any = None, plain_weight: float | None = None
) -> AnyTrial:
    """Return the trial with the given parts of its criterion replaced. None changes nothing."""
    given = {"name": criterion, "contrasts": contrasts, "plain_weight": plain_weight}
    if not (changes := {key: value for key, value in given.items() if value is not None}):
        return trial
    if contrasts and trial.criterion.weights:
        doubt(
            (
                Setting("contrasts", contrasts),
                " replaces the trial's comparisons, so the trial's weights for its factorial "
                "effects are ignored",
            )
        )
        changes["weights"] = {}
    return replace(trial, criterion=replace(trial.criterion, **changes))


def knows_no_order_of_effects(criterion: Any, contrasts: Any) -> bool:
    """Return whether this criterion or these contrasts rule out putting main effects first."""
    return bool(contrasts) or criterion not in (None, "A")
