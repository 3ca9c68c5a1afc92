"""A whole trial: everything about it except which treatment goes where."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from designopt._arrays import Floats, Ints
from designopt._covariance import MODELS, Covariance, parse
from designopt._errors import InputError, counted, located, suggest
from designopt._trial.blocks import Blocks, Factor, lay_blocks
from designopt._trial.factorial import Factorial
from designopt._trial.field import Field
from designopt._trial.field_map import covariate, find_column
from designopt._trial.kinship import positions
from designopt._trial.limits import Limit, Quota
from designopt._trial.model import Criterion, Minimax, Model, Robust
from designopt._trial.numbering import Numbering
from designopt._trial.plan import BORDER, FILLER
from designopt._trial.plot_errors import assumed_covariance, inflated
from designopt._trial.replication import replications
from designopt._trial.response import Candidates, Response
from designopt._trial.rules import Fixed, Rule, Whole, Within
from designopt._trial.site import Site
from designopt._trial.spare import settle
from designopt._trial.tables import Contrasts, aligned
from designopt._trial.treatments import Entries, Treatments


@dataclass(frozen=True)
class Trial:
    """A field, the treatments to sow in it, and what makes one plan better than another.

    The attributes match the tables of a trial file. Building a trial checks it.
    """

    field: Field
    treatments: Sequence[Treatments] = ()
    _: KW_ONLY
    blocks: Mapping[str, Blocks] = dataclasses.field(default_factory=dict)
    model: Model = dataclasses.field(default_factory=Model)
    criterion: Criterion = dataclasses.field(default_factory=Criterion)
    minimax: Minimax = dataclasses.field(default_factory=Minimax)
    rules: Sequence[Rule] = ()
    robust: Robust | None = None
    response: Response | None = None
    numbering: Numbering = dataclasses.field(default_factory=Numbering)
    name: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "treatments", several("treatments", self.treatments, Treatments))
        object.__setattr__(self, "rules", several("rules", self.rules, Rule))
        object.__setattr__(self, "blocks", dict(_one("blocks", self.blocks, Mapping)))
        for name, blocks in self.blocks.items():
            _one(f"blocks.{_one('the name of a block factor', name, str)}", blocks, Blocks)
        for key, kind in _SINGLE_PARTS.items():
            _one(key, getattr(self, key), kind)
        for key, kind in (("robust", Robust), ("response", Response), ("name", str)):
            if getattr(self, key) is not None:
                _one(key, getattr(self, key), kind)
        _ = self._limits, self._trends, self._covariance, self._has_mean  # which checks them
        _ = self._under_candidates
        if self.model.kinship:
            positions(self.model.kinship, self._site.entries.names)
        for clash, message in self._clashes():
            if clash:
                raise InputError(message)

    def _clashes(self) -> Iterator[tuple[object, str]]:
        control, by = self._site.entries.control, self.numbering.by
        kinds = set(map(type, self.rules))
        yield (
            {Whole, Fixed} <= kinds,
            "fixed plots do not go with whole plots or strips; use within",
        )
        for name, sown in ((FILLER, not self._site.kept.all()), (BORDER, len(self.field.borders))):
            yield (
                sown and name in self._site.entries.names,
                f"an entry is called {name}, like the plots that are no entries; rename it",
            )
        yield (
            by not in (None, *self.blocks),
            f"numbering by = '{by}' is not a block factor; {suggest(str(by), self.blocks)}",
        )
        yield by and self.numbering.first != 1, "numbering has both first and by; give one of them"
        yield (
            self.criterion.contrasts == "control" and (control.all() or not control.any()),
            'contrasts = "control" needs both checks and other entries; '
            "mark the checks, and only them, with control = true",
        )
        yield (
            self.minimax.gamma and not (self.response and self.criterion.name == "A"),
            "gamma is the bias of a response formula under A; add a response, or leave gamma out",
        )
        yield (
            self.response
            and (self.robust or self._genetic_variance or self.criterion.contrasts == "control"),
            'a response does not go with robust, random entries or contrasts = "control"',
        )
        yield (
            self.robust and self._replications[1:],
            "robust needs one replication to compare plans under; give fixed reps",
        )

    @cached_property
    def _replications(self) -> list[tuple[Treatments, ...]]:
        """The groups with fixed reps, for each choice that their ranges allow."""
        if all(isinstance(group.reps, int) for group in self.treatments):
            return [tuple(self.treatments)]
        alike = not (
            self.model.kinship or self.rules or isinstance(self.criterion.contrasts, Contrasts)
        )
        plots = len(self.field.plots) - len(set(self.field.fillers))
        return replications(self.treatments, plots, alike)

    def _replicated(self, groups: Sequence[Treatments]) -> "Trial":
        return self if groups == self.treatments else replace(self, treatments=groups)

    def _under(self, covariance: str) -> "Trial":
        """The same trial with another covariance. Its genetic variance stays as it is."""
        of_plots = any(MODELS[term.model].of_plots for term in parse(covariance).terms)
        size, genetic = None if of_plots else self.model.plot_size, self._genetic_variance
        model = replace(self.model, covariance=covariance, plot_size=size, genetic_variance=genetic)
        return replace(self, model=model, robust=None)

    @cached_property
    def _under_candidates(self) -> list["Trial"]:
        return [self._under(text) for text in (self.robust._candidates() if self.robust else ())]

    @cached_property
    def _intra_block(self) -> "Trial":
        """The trial as the search and the efficiency factor see it: classical blocks are fixed."""
        fixed = {name: replace(x, effect="fixed") for name, x in self.blocks.items() if x.classical}
        return replace(self, blocks={**self.blocks, **fixed}) if fixed else self

    def _optimising_units(self) -> "Trial":
        rules = [replace(x, optimise=True) if isinstance(x, Whole) else x for x in self.rules]
        return self if tuple(rules) == self.rules else replace(self, rules=rules)

    @cached_property
    def _laid_factors(self) -> dict[str, Factor]:
        return lay_blocks(self.field, self.blocks)

    @cached_property
    def _field_factors(self) -> dict[str, Factor]:
        """The block factors over all of the field's plots, fillers too."""
        return {
            name: f.without_empty_runs(self._site.kept) for name, f in self._laid_factors.items()
        }

    @cached_property
    def _factorial(self) -> Factorial | None:
        if not any(group.factors for group in self.treatments):
            return None
        if self.treatments[1:] or self.response:
            raise InputError("factors must be the only group of treatments, with no response")
        return Factorial(self.treatments[0].levels)

    @cached_property
    def _contrasts(self) -> Contrasts | None:
        """The comparisons as a matrix, unless they are of a kind that needs none."""
        kind = self.criterion.contrasts
        if kind != "factorial":
            return kind if isinstance(kind, Contrasts) else None
        if self._factorial is None:
            raise InputError('contrasts = "factorial" needs treatments with factors')
        return self._factorial.contrasts(self._site.entries.names, self.criterion.weights)

    @cached_property
    def _site(self) -> Site:
        named = {p for r in self.rules if isinstance(r, Fixed | Within) for p in r.plots}
        reserved = np.array([tuple(plot) in named for plot in self.field.plots.tolist()])
        factors = self._laid_factors
        if self.response and not self.treatments:
            entries = Entries.anonymous(len(self.field.plots) - len(set(self.field.fillers)))
        else:  # where reps are ranges, the first choice stands for all until one is made
            entries = Entries.of(self._replications[0])
        entries, kept = settle(self.field, entries, factors, reserved)
        observed = {name: factor.among(kept) for name, factor in factors.items()}
        return Site(self.field, entries, self.field.plots[kept], observed, self._factorial, kept)

    @cached_property
    def _limits(self) -> tuple[Limit, ...]:
        entries = self._site.entries
        limits: list[Limit] = [
            Quota(f"every treatment even over {name}", name, np.arange(len(entries)), entries.names)
            for name, blocks in self.blocks.items()
            if blocks.even
        ]
        for number, rule in enumerate(self.rules, start=1):
            with located(f"rule {number} ({rule.kind})"):
                limits.append(rule._limit(self._site))
        return tuple(limits)

    @cached_property
    def _assumed(self) -> Covariance:
        return assumed_covariance(self._site, self.model)

    @cached_property
    def _covariance(self) -> Covariance:
        """The covariance of the errors, with the minimax inflation."""
        return inflated(self._site, self._assumed, self.minimax)

    @cached_property
    def _candidates(self) -> Candidates | None:
        names = self._site.entries.names if self.treatments else ()
        return Candidates.of(self.response, names) if self.response else None

    @property
    def _estimated(self) -> Sequence[str]:
        """What the comparisons are among: the entries, or a response's coefficients."""
        return self._candidates.coefficients if self._candidates else self._site.entries.names

    @cached_property
    def _contrast_matrix(self) -> Floats:
        assert self._contrasts is not None
        return aligned(self._contrasts, self._estimated, snap=not self.response)

    @cached_property
    def _has_mean(self) -> bool:
        """Whether the overall mean is a nuisance effect, as it is unless a comparison sees it."""
        if self._contrasts:
            sums = np.abs(self._contrast_matrix.sum(axis=1)) / np.abs(self._contrast_matrix).sum(
                axis=1
            )
            return bool(sums.max() < 1e-9) and not self.response
        return self.criterion.contrasts != "means" and not self._candidates

    def _entries_of(self, layout: Ints) -> Ints:
        """The entry on each plot, whatever levels it has besides."""
        return layout // len(self._candidates.combinations) if self._candidates else layout

    @cached_property
    def _genetic_variance(self) -> float | None:
        """None where the entries are fixed."""
        if self.model.kinship and not self.model.genetic_variance:
            return self._assumed.variance
        return self.model.genetic_variance

    @cached_property
    def _trends(self) -> Floats:
        """One column for each trend."""
        site, field_map = self._site, self.field.map
        axes = dict(zip(("row", "col"), site.places.T, strict=True))
        trends = np.empty((len(site.plots), len(self.model.trend)))
        for k, name in enumerate(self.model.trend):
            if name not in axes and find_column(field_map, name) is None:
                known = [*axes, *(field_map.columns if field_map else ())]
                raise InputError(f"trend has '{name}', which is unknown; {suggest(name, known)}")
            trends[:, k] = axes[name] if name in axes else covariate(field_map, name, site.plots)
        return trends

    def _faults(self, layout: Ints) -> Iterator[str]:
        """Every way in which a layout breaks the replication or a rule."""
        entries, layout = self._site.entries, self._entries_of(layout)
        counts = np.bincount(layout, minlength=len(entries))
        for k in np.flatnonzero(counts != entries.reps):
            yield f"{entries.names[k]} has {counted(counts[k], 'plot')}, not {entries.reps[k]}"
        for limit in self._limits:
            yield from limit.faults(self._site, layout)


_SINGLE_PARTS = {
    "field": Field,
    "model": Model,
    "criterion": Criterion,
    "minimax": Minimax,
    "numbering": Numbering,
}


def _one(key: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{key} = {value!r:.60} is not valid; give a {kind.__name__}")
    return value


def several(key: str, value: Any, kind: type) -> tuple[Any, ...]:
    """A list of parts as a tuple. One part may stand for a list of one."""
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(_one(key, item, kind) for item in items)
