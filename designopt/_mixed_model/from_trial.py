"""Build the effects of an analysis from the trial that the plan was made from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes
from designopt._covariance import MODELS, Term
from designopt._criteria.strata import Source, sources
from designopt._messages import InputError, doubt, listed, suggest
from designopt._model.effects import Effects
from designopt._model.planned import plot_effects
from designopt._model.treatment_terms import TreatmentFactors, name_of
from designopt._observations.data import NAME_THE_PLACES, error_in, has_columns, headed_like
from designopt._observations.sample import Sample
from designopt._parts.treatments import Treatments
from designopt._resolved.entries import Entries
from designopt._resolved.entry_numbers import names_for
from designopt._resolved.genetics import Genetics
from designopt._resolved.group_runs import drawn_runs
from designopt._resolved.series import ResolvedSeries
from designopt._resolved.structure import design_blocks
from designopt._resolved.trial import ResolvedTrial
from designopt._values.names import usual_words

_MOST_WARNINGS = 5


@dataclass(frozen=True, eq=False)
class PlannedSite:
    """One site's field and model, and the entries that may be found there."""

    trial: ResolvedTrial
    entries: Entries
    groups: Sequence[Treatments]
    genetics: Genetics | None
    shared_out: bool = False  # whether some of the entries may be only at other sites

    @classmethod
    def of(cls, trial: ResolvedTrial) -> "PlannedSite":
        return cls(trial, trial.entries, trial.treatments, trial.genetics)

    @classmethod
    def at(cls, sites: ResolvedSeries, name: str) -> "PlannedSite":
        """Return the part of one site's trial that its analysis needs, without needing the plan."""
        name = sites.named(name)
        structured = sites.response or sites.whole.factorial
        trial = (
            sites.trial_at(name) if structured and sites.is_settled(name) else sites.unsown(name)
        )
        if sites.response:
            return cls.of(trial)
        entries = trial.entries if trial.factorial else sites.entries
        return cls(trial, entries, sites.groups, sites.whole.genetics, shared_out=True)

    @property
    def checks(self) -> list[str]:
        return [
            name
            for name, is_check in zip(self.entries.names, self.entries.control, strict=True)
            if is_check
        ]

    @property
    def covariance(self) -> str | None:
        """The trial's covariance with its values left to be estimated, or None for a matrix."""
        if not isinstance(self.trial.model.covariance, str):
            return None
        return " + ".join(map(_form_of, self.trial.assumed_covariance.terms))

    def effects(self, sample: Sample, treatments: Sequence[str]) -> Effects:
        """Return the effects of the observations. `treatments` may name the treatments' columns."""
        effects = (
            self._blocks_from_places(sample) if sample.placed else self._blocks_from_columns(sample)
        )
        if not self.trial.treatments:
            return self._with_formula(effects, sample, np.zeros(len(sample), np.int64))
        usual_headings = headed_like(sample.data, *usual_words("treatment")) or ["treatment"]
        if (factorial := self.trial.factorial) and set(treatments) == set(factorial.levels):
            treatments = list(factorial.levels)
        codes, names = sample.factor(":".join(treatments) or usual_headings[0])
        renamed = names_for(names, self.groups)
        names = [renamed.get(name, name) for name in names]
        if len(distinct := list(dict.fromkeys(names))) < len(names):  # such as "7" and "7.0"
            codes = np.array(list(map(distinct.index, names)))[codes]
            names = distinct
        if factorial and treatments[1:]:
            names = [name_of(name.split(":"), factorial.controls) for name in names]
        effects = replace(effects, treatment=codes, names=names).with_genetics(self.genetics)
        effects = self._with_drawn_runs(effects)
        if self.trial.candidates or self.trial.factorial:
            numbers = self._entry_numbers(sample, codes, names)
            if self.trial.factorial:
                return replace(effects, factors=TreatmentFactors.of(self.trial.factorial, numbers))
            return self._with_formula(effects, sample, numbers[codes])
        for note in self._doubts(sample, codes, names):
            doubt(note)
        return effects

    def _with_drawn_runs(self, effects: Effects) -> Effects:
        """Find the sub-blocks whose order was randomised with the plan, from the entries sown."""
        trial_entries = self.trial.entries.names
        for name, level in drawn_runs(self.trial):
            fixed = dict(effects.fixed)
            random = dict(effects.random)
            blocks = fixed if name in fixed else random
            if name in blocks and set(effects.names) <= set(trial_entries):
                sown = level[[trial_entries.index(entry) for entry in effects.names]][
                    effects.treatment
                ]
                blocks[name] = classes(blocks[name] // len(self.trial.blocks[name].sizes), sown)
                effects = replace(effects, fixed=fixed, random=random)
        return effects

    def anova(self, effects: Effects, y: Floats) -> tuple[Source, ...]:
        """Return the ANOVA table of a factorial, or nothing for any other trial."""
        if (factorial := self.trial.factorial) is None or effects.treatment is None:
            return ()
        entries = np.array([self.entries.number(name) for name in effects.names])
        all_blocks = {**effects.fixed, **effects.random}
        blocks = {name: all_blocks[name] for name in design_blocks(self.trial.factors)}
        return tuple(sources(blocks, factorial, entries[effects.treatment], y))

    def plots_of(self, sample: Sample) -> Ints:
        """Return each observation's number among the field's plots, from its row and column."""
        assert sample.places is not None
        ground = self.trial.field
        number = {
            (row, col): position
            for position, (row, col) in enumerate(ground.places(ground.plots).tolist())
        }
        for position, (row, col) in zip(sample.at, sample.places.tolist(), strict=True):
            if (row, col) not in number:
                raise error_in(
                    sample.data,
                    f"row {row}, col {col} is not a plot of the trial",
                    "correct the row and col",
                    line=position,
                )
        return np.array([number[row, col] for row, col in sample.places.tolist()])

    def _blocks_from_places(self, sample: Sample) -> Effects:
        """Return the blocks and trends of observations that have the plan's rows and columns."""
        ground = self.trial.field
        plots = self.plots_of(sample)
        blocks = {name: factor.block[plots] for name, factor in self.trial.field_factors.items()}
        return plot_effects(self.trial, blocks, self.trial.trends_at(ground.plots[plots]))

    def _blocks_from_columns(self, sample: Sample) -> Effects:
        """Return the blocks and trends of observations without places, from the data's columns."""
        trial = self.trial
        blocks = {}
        for name in (name for name, factor in trial.factors.items() if factor.modelled):
            nest = [factor_name for factor_name in (trial.blocks[name].within, name) if factor_name]
            nest = [
                f"{factor_name}_block"
                if has_columns(sample.data, f"{factor_name}_block")
                else factor_name
                for factor_name in nest
            ]
            if not has_columns(sample.data, *nest, *trial.model.trend):
                wanted = listed([*nest, *trial.model.trend])
                message = f"the trial needs the columns row and col, or else {wanted}"
                raise error_in(sample.data, message, NAME_THE_PLACES)
            blocks[name] = sample.factor(":".join(nest))[0]
        return plot_effects(trial, blocks, sample.trends(trial.model.trend))

    def _with_formula(self, effects: Effects, sample: Sample, entries: Ints) -> Effects:
        """Replace the treatments by the regressors of the trial's response formula."""
        candidates = self.trial.candidates
        assert candidates is not None
        levels = {name: sample.data.numbers(name) for name in candidates.factors}
        combinations = []
        for position in sample.at:
            try:
                combinations.append(
                    candidates.combination_of(
                        {name: column[position] for name, column in levels.items()}
                    )
                )
            except InputError as error:
                raise error_in(sample.data, error.message, line=position) from None
        regressors = candidates.regressors[entries * len(candidates.combinations) + combinations]
        return replace(
            effects, treatment=None, names=candidates.coefficients, regressors=regressors
        )

    def _entry_numbers(self, sample: Sample, codes: Ints, names: Sequence[str]) -> Ints:
        """Return the trial's number for each name, or raise InputError for an unknown name.

        A factorial or a formula needs each treatment's levels, which only the trial knows.
        """
        for code, name in enumerate(names):
            if name not in self.entries.names:
                remedy = suggest(name, self.entries.names)
                first = sample.at[np.argmax(codes == code)]
                raise error_in(sample.data, f"there is no treatment '{name}'", remedy, line=first)
        return np.array([self.entries.number(name) for name in names])

    def _doubts(self, sample: Sample, codes: Ints, names: Sequence[str]) -> Iterator[str]:
        """Yield warnings, chiefly on treatments that are in only the data or only the trial."""
        known = set(self.entries.names)
        found = set(names)
        strangers = [code for code, name in enumerate(names) if name not in known]
        for code in strangers[:_MOST_WARNINGS]:
            stranger = (
                f"the trial has no treatment '{names[code]}', so it is analysed as an extra one"
            )
            first = sample.at[np.argmax(codes == code)]
            remedy = suggest(names[code], self.entries.names)
            yield error_in(sample.data, stranger, remedy, line=first).message
        if more := strangers[_MOST_WARNINGS:]:
            yield f"the trial also has no treatment {listed(repr(names[code]) for code in more)}"
        if self.genetics and self.genetics.nonadditive:
            ratio = self.genetics.nonadditive / self.genetics.variance
            yield (
                f"the nonadditive variance is held at {ratio:.3g} times the additive variance, "
                "as the trial states"
            )
        if not self.shared_out and (
            absent := [name for name in self.entries.names if name not in found]
        ):
            yield f"there is no {sample.name} for {listed(absent)}"


def _form_of(term: Term) -> str:
    """Write a term with its parameters left to be estimated.

    A smoothness keeps its value, because a harvest has little information on it.
    """
    further = {
        name: value
        for name, value in term.parameters.items()
        if name not in MODELS[term.model].parameters
    }
    written = (
        f"{name}={value!r}" if name == "smoothness" else f"{name}=..."
        for name, value in further.items()
    )
    return f"{term.model}({', '.join(written)})"
