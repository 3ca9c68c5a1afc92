"""The observations of one site, and the effects in their model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designopt._algebra.arrays import Ints, classes
from designopt._messages import (
    Message,
    listed,
)
from designopt._mixed_model import prior
from designopt._mixed_model.entries import checks_of, genetics_of
from designopt._mixed_model.from_columns import effects_of, with_treatments
from designopt._mixed_model.from_trial import PlannedSite
from designopt._mixed_model.readings import with_readings
from designopt._mixed_model.request import Request
from designopt._mixed_model.terms import with_terms
from designopt._model.effects import Effects
from designopt._model.treatment_terms import TreatmentFactors
from designopt._observations.data import (
    Data,
    has_columns,
    headed_like,
    is_placed,
)
from designopt._observations.long_form import PLOT_IDS
from designopt._observations.sample import Sample, refuse_duplicates
from designopt._parts.field import steps_of
from designopt._resolved.genetics import Genetics
from designopt._values.names import in_name_order, usual_words
from designopt._version import is_first_version

FEWEST_PLOTS = 5
_MOST_PLOTS = 200_000
_BY_DISTANCE = ("exponential() + nugget()", "spherical() + nugget()", "gaussian() + nugget()")
_BY_PLOTS = ("ar1() + nugget()", "linear() + nugget()")


@dataclass(frozen=True, eq=False)
class Harvest:
    """The observations of one site, with the effects in their model.

    Attributes:
        planned: the site's trial, if one was given.
        effects: the effects, with a mean for every combination of the treatments. `modelled` gives
            the effects that are actually fitted.
        genetics: set if the entries are random with a kinship, with fixed checks, or by the trial.
        predicted: set only at one site of a series. It then says whether the entries are random at
            this site, whatever the request says.
    """

    request: Request
    planned: PlannedSite | None
    sample: Sample
    effects: Effects
    genetics: Genetics | None
    notes: tuple[Message, ...] = ()
    predicted: bool | None = None

    @classmethod
    def of(
        cls, data: Data, request: Request, planned: PlannedSite | None, grids: str | None = None
    ) -> "Harvest":
        """Select the observations and build their effects, from the trial or from the columns.

        `grids` is the column of the trials that have separate rows and columns under one model.
        """
        spacing = steps_of(planned.trial.field) if planned else request.model.spacing
        placed = has_columns(data, "row", "col") if planned else is_placed(data, request.response)
        sample = Sample.of(
            data,
            request.response,
            spacing,
            (FEWEST_PLOTS, _MOST_PLOTS),
            "fit",
            grids=grids,
            placed=placed,
            repeats=request.units is not None,
        )
        if request.transform:
            sample = replace(sample, values=request.transform.apply(sample.values))
        if planned:
            effects = planned.effects(sample, request.model.treatments)
        else:
            effects = effects_of(sample, request.model)
        if planned and planned.trial.response and request.model.levels_as_factors:
            named = headed_like(data, *usual_words("treatment"))[: bool(planned.trial.treatments)]
            factors = [*named, *planned.trial.response.levels]
            effects = with_treatments(replace(effects, regressors=None), sample, factors)
        if planned and effects.kind == "means" and not effects.factors:
            recovered = TreatmentFactors.in_details(planned.groups, effects.names)
            effects = replace(effects, factors=recovered)
        genetics = genetics_of(request, planned, sample, effects)
        if genetics and (request.model.kinship or request.model.fixed_checks):
            effects = effects.with_genetics(genetics)
        if request.units:
            effects = with_readings(effects, sample, request.units)
        elif not placed:
            _refuse_repeats(sample, effects)
        effects, notes = (effects, ()) if planned else _without_factors_of_single_plots(effects)
        return cls(request, planned, sample, effects, genetics, notes)

    @property
    def plots(self) -> Ints:
        """The number of each observation's plot."""
        units = self.request.units
        sample = self.sample
        return units.plots(sample.data, sample.at) if units else np.arange(len(sample))

    @property
    def checks(self) -> list[str]:
        return checks_of(self.request, self.planned, self.sample)

    def modelled(self) -> tuple[Effects, list[Message]]:
        """Return the effects that are fitted, and notes on how they differ from `effects`.

        One site of a series gets a mean for each of its treatments, and for no others.
        """
        effects = self.effects
        if self.predicted is None:
            effects, notes = with_terms(effects, self.request.model.terms)
            effects, on_untested = self.with_untested(effects)
            return effects, [*self.notes, *notes, *on_untested]
        if self.predicted != (effects.related is not None):
            related = np.ones(len(effects.names)) if self.predicted else None
            effects = replace(effects, related=related)
        if not self.predicted and effects.factors and not effects.factors.complete:
            # Use the chosen terms only if every treatment keeps a separate mean under them.
            chosen = with_terms(effects, ())[0]
            effects = chosen if chosen.basis is None else effects
        return effects, list(self.notes)

    def with_untested(self, effects: Effects) -> tuple[Effects, list[Message]]:
        """Add the entries that are in the kinship but have no observation, with a note on them.

        If there is a trial, only the trial's entries are added.
        """
        if not (self.genetics and self.genetics.kinship) or effects.factors:
            return effects, []
        known = self.genetics.kinship.names
        skipped = {*effects.names, *self.genetics.fixed}
        wanted = set(self.planned.entries.names if self.planned else known) - skipped
        if not (untested := in_name_order(wanted & set(known))):
            return effects, []
        note = f"these entries have no {self.sample.name}, and are predicted from relatives alone: "
        effects = replace(effects, names=[*effects.names, *untested])
        return effects.with_genetics(self.genetics), [Message(note + listed(untested))]

    @property
    def with_prior(self) -> bool:
        """Whether the variances are estimated with the prior from real fields."""
        return self.needs_a_prior and not self.keeps_plain_reml

    @property
    def keeps_plain_reml(self) -> bool:
        """Whether the plan is from version 0.1, which had no prior, and `plain_reml` is unset."""
        data = self.sample.data
        origin = data.labels("made_by") if self.planned and has_columns(data, "made_by") else []
        return is_first_version(origin) and self.request.model.plain_reml is None

    @property
    def needs_a_prior(self) -> bool:
        """Whether the harvest is too small for plain REML, and the user has not ruled a prior out.

        A covariance that the user names never gets a prior.
        """
        asked = self.request.model
        if asked.plain_reml or asked.covariances or self.sample.places is None:
            return False
        if self.planned and self.planned.covariance != prior.COVARIANCE:
            return False
        return prior.has_little_replication(self.effects)

    @property
    def covariances(self) -> Sequence[str]:
        """The covariance models to fit: the user's, or else the trial's, or else the defaults."""
        if self.request.model.covariances:
            return self.request.model.covariances
        if self.planned and self.planned.covariance:
            return [self.planned.covariance]
        if self.with_prior:
            return [prior.COVARIANCE]
        by_plots = () if self.sample.places is None else _BY_PLOTS
        return ["nugget()", *by_plots, *_BY_DISTANCE] if self.sample.placed else ["nugget()"]


def _refuse_repeats(sample: Sample, effects: Effects) -> None:
    """Raise InputError if a plot number appears twice for one treatment in one block.

    Plot numbers may start again in each block.
    """
    factors = [
        codes
        for codes in (effects.treatment, *effects.fixed.values(), *effects.random.values())
        if codes is not None
    ]
    for column in headed_like(sample.data, *PLOT_IDS, *usual_words("plot"))[:1]:
        plots = np.array(sample.data.labels(column))[sample.at]
        if all(plots):
            refuse_duplicates(sample.data, sample.at, classes(plots, *factors))


def _without_factors_of_single_plots(effects: Effects) -> tuple[Effects, tuple[Message, ...]]:
    """Drop each random factor with one observation at each level, which repeats the nugget."""
    redundant = [
        name for name, level in effects.random.items() if len(set(level.tolist())) == len(level)
    ]
    notes = (
        Message(
            f"each level of {name} has one observation, so this factor cannot be separated "
            "from the error, and is left out of the model"
        )
        for name in redundant
    )
    random = {name: level for name, level in effects.random.items() if name not in redundant}
    return replace(effects, random=random), tuple(notes)
