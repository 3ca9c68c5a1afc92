"""Fall back on a simpler model, if the harvest has too few plots for the trial's model."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from designopt._covariance import parse
from designopt._messages import InputError, Message
from designopt._mixed_model.fitted import count_unknowns
from designopt._mixed_model.from_trial import PlannedSite
from designopt._model.effects import Effects
from designopt._resolved.structure import design_blocks

# The residual degrees of freedom that are needed with a prior, which says nothing about the scale.
_FEWEST_DF_WITH_A_PRIOR = 3


@dataclass(frozen=True, eq=False)
class TentativeModel:
    """A model that may be fitted, with notes on how it differs from the planned model."""

    effects: Effects
    covariances: Sequence[str]
    with_prior: bool
    notes: tuple[Message, ...] = ()

    def why_inestimable(self) -> str | None:
        """Return the reason why the harvest cannot estimate this model, or None if it can."""
        try:
            design = self.effects.design()
        except InputError:
            return (
                "the fixed blocks and trends absorb some differences between harvested treatments"
            )
        plots = len(design)
        covariance = parse(self.covariances[0])
        needed = count_unknowns(design, covariance, len(self.effects.random_terms()))
        if self.with_prior and plots >= design.width + _FEWEST_DF_WITH_A_PRIOR:
            return None
        if not covariance.spatial.terms:
            return f"{plots} plots are too few for {needed} unknowns" if plots < needed else None
        too_few = (
            f"{plots} plots are too few for the {needed} unknowns of the trial's spatial model"
        )
        return too_few if plots <= needed else None


def simplified_until_estimable(planned: TentativeModel, site: PlannedSite) -> TentativeModel:
    """Return the fullest model that the harvest can estimate, or else the planned model."""
    if (cause := planned.why_inestimable()) is None:
        return planned
    for simpler, changes in _ever_simpler(planned, design_blocks(site.trial.factors)):
        if simpler.why_inestimable() is None:
            return replace(simpler, notes=(Message(f"{cause}, so {', and '.join(changes)}"),))
    return planned


def with_estimable_covariances(usual: TentativeModel) -> TentativeModel:
    """Return the model without those default covariances for which the plots are too few."""
    first, *others = usual.covariances
    if usual.with_prior and usual.why_inestimable():
        first = "nugget()"
    elif others:
        others = [
            covariance
            for covariance in others
            if not replace(usual, covariances=[covariance]).why_inestimable()
        ]
    if [first, *others] == list(usual.covariances):
        return usual
    which = "some of the usual spatial models" if others else "a spatial model"
    note = Message(f"there are too few residual degrees of freedom to try {which}")
    return TentativeModel(usual.effects, [first, *others], False, (*usual.notes, note))


def _ever_simpler(
    model: TentativeModel, blocks: Collection[str]
) -> Iterator[tuple[TentativeModel, list[str]]]:
    """Yield simpler and simpler models, each with the list of changes that led to it.

    The order is: independent errors, no trends, fixed blocks made random, and blocks left out.
    """
    effects = model.effects
    changes = []
    if model.covariances != ["nugget()"]:
        changes.append("errors are taken as independent")
        effects = replace(
            effects,
            random={name: codes for name, codes in effects.random.items() if name in blocks},
        )
        model = TentativeModel(effects, ["nugget()"], with_prior=False)
        yield model, changes
    if effects.trends.size:
        changes.append("the trends are left out")
        effects = replace(effects, trends=effects.trends[:, :0], trend_names=())
        yield replace(model, effects=effects), changes
    finest_first = sorted(effects.fixed, key=lambda name: -len(set(effects.fixed[name].tolist())))
    for name in finest_first:
        changes.append(f"the blocks '{name}' are taken as random")
        fixed = {other: codes for other, codes in effects.fixed.items() if other != name}
        effects = replace(
            effects, fixed=fixed, random={**effects.random, name: effects.fixed[name]}
        )
        yield replace(model, effects=effects), changes
    for name in reversed(list(effects.random)):
        changes = [change for change in changes if f"'{name}'" not in change]
        changes.append(f"the blocks '{name}' are left out")
        effects = replace(
            effects,
            random={other: codes for other, codes in effects.random.items() if other != name},
        )
        yield replace(model, effects=effects), changes
