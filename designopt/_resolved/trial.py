"""A trial at one site, worked out into its plots, entries, blocks, limits and covariance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._covariance import MODELS, Covariance, parse
from designopt._messages import InputError, Setting, counted, located, suggest
from designopt._parts.field import Field, plots_for_entries
from designopt._parts.field_map import covariate, find_column
from designopt._parts.functions import OwnFunction
from designopt._parts.model import Model, candidate_covariances, of_entries
from designopt._parts.rules import Fixed, Whole, Within
from designopt._parts.tables import Contrasts, aligned
from designopt._parts.treatments import Treatments, can_compare
from designopt._parts.trial_parts import TrialParts
from designopt._plan import BORDER, FILLER
from designopt._resolved.candidates import Candidates
from designopt._resolved.entries import Entries
from designopt._resolved.factorial import Factorial
from designopt._resolved.factors import Factor, lay_blocks
from designopt._resolved.genetics import Genetics
from designopt._resolved.ground import Ground
from designopt._resolved.limits import Limit, Quota
from designopt._resolved.plot_errors import assumed, inflated
from designopt._resolved.replication import filled, has_ranges, replications
from designopt._resolved.rule_limits import even_share, limit_of
from designopt._resolved.rules_among import rules_among
from designopt._resolved.spare import settle

SiteName = str | None


@dataclass(frozen=True)
class ResolvedTrial(TrialParts):
    """A trial's parts, and all that follows from them. Building one checks that they fit together.

    Each attribute is worked out once, when it is first wanted.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        # Working these out checks the parts that they come from.
        _ = self.limits, self.trends, self.covariance
        _ = self.has_mean, self.under_candidates, self.genetics
        if clash := next(_clashes(self), None):
            raise InputError(clash)

    @property
    def entries(self) -> Entries:
        return self.ground.entries

    @property
    def groups(self) -> Sequence[Treatments]:
        """The groups of treatments.

        This property, `fields` and `named` match those of `ResolvedSeries`, so that callers can
        treat both classes alike. The only site has the name None.
        """
        return self.treatments

    @property
    def fields(self) -> Mapping[SiteName, Field]:
        return {None: self.field}

    def named(self, site: str) -> str:
        raise InputError(
            f"the trial has one site, so the site '{site}' cannot be chosen",
            ("leave out ", Setting("site")),
        )

    @property
    def plots(self) -> Ints:
        """The (row, col) of each plot that holds an entry."""
        return self.ground.plots

    @property
    def places(self) -> Ints:
        """The (row, col) of those plots as a plan numbers them, counting borders and buffers."""
        return self.ground.places

    @property
    def factors(self) -> Mapping[str, Factor]:
        """The block factors over those plots."""
        return self.ground.factors

    @cached_property
    def replications(self) -> list[tuple[Treatments, ...]]:
        """The groups of treatments for each replication that the ranges of reps allow.

        If there are very many replications, some groups keep their ranges.
        """
        if not has_ranges(self.treatments):
            return [tuple(self.treatments)]
        by_name = isinstance(self.criterion.contrasts, Contrasts) or self.has_own_criterion
        alike = not (self.model.kinship or self.rules or by_name or self.factorial)
        return replications(self.treatments, plots_for_entries(self.field), alike)

    def replicated(self, groups: Sequence[Treatments]) -> "ResolvedTrial":
        if groups == self.treatments:
            return self
        return replace(self, treatments=groups, rules=rules_among(self.rules, groups))

    def under(self, covariance: str) -> "ResolvedTrial":
        """The same trial with another covariance. Its genetic variance stays as it is."""
        of_plots = any(MODELS[term.model].of_plots for term in parse(covariance).terms)
        size, genetic = None if of_plots else self.model.plot_size, self.genetic_variance
        model = replace(self.model, covariance=covariance, plot_size=size, genetic_variance=genetic)
        return replace(self, model=model, robust=None)

    @cached_property
    def under_candidates(self) -> list["ResolvedTrial"]:
        return [
            self.under(text) for text in (candidate_covariances(self.robust) if self.robust else ())
        ]

    @cached_property
    def intra_block(self) -> "ResolvedTrial":
        """The trial as the search and the efficiency factor see it: classical blocks are fixed."""
        fixed = {name: replace(x, effect="fixed") for name, x in self.blocks.items() if x.classical}
        return replace(self, blocks={**self.blocks, **fixed}) if fixed else self

    def optimising_units(self) -> "ResolvedTrial":
        rules = [replace(x, optimise=True) if isinstance(x, Whole) else x for x in self.rules]
        return self if tuple(rules) == self.rules else replace(self, rules=rules)

    @cached_property
    def laid_factors(self) -> dict[str, Factor]:
        return lay_blocks(self.field, self.blocks)

    @cached_property
    def field_factors(self) -> dict[str, Factor]:
        """The block factors over all of the field's plots, fillers too."""
        return {
            name: f.without_empty_runs(self.ground.kept) for name, f in self.laid_factors.items()
        }

    @cached_property
    def factorial(self) -> Factorial | None:
        if not any(group.factors for group in self.treatments):
            return None
        if self.response:
            raise InputError(
                "the trial has treatment factors and a response formula, and both say what is "
                "compared",
                "give one of them",
            )
        return Factorial.of(self.treatments, Entries.of(self.treatments).names)

    @cached_property
    def contrasts(self) -> Contrasts | None:
        """The comparisons as a matrix, unless they are of a kind that needs none."""
        kind = self.criterion.contrasts
        if kind != "factorial":
            return kind if isinstance(kind, Contrasts) else None
        if self.factorial is None:
            raise InputError(
                'contrasts = "factorial" needs treatments with factors',
                "give the treatments as factors and levels",
                "choose other contrasts",
            )
        return self.factorial.contrasts(self.entries.names, self.criterion.weights)

    @cached_property
    def ground(self) -> Ground:
        named = {p for r in self.rules if isinstance(r, Fixed | Within) for p in r.plots}
        reserved = np.array([tuple(plot) in named for plot in self.field.plots.tolist()])
        factors = self.laid_factors
        if self.response and not self.treatments:
            entries = Entries.anonymous(plots_for_entries(self.field))
        else:  # If reps are ranges, the first replication is used until the search chooses one.
            first = self.replications[0]
            entries = replace(Entries.of(first), reps=filled(first, plots_for_entries(self.field)))
        entries, kept = settle(self.field, entries, factors, reserved)
        observed = {name: factor.among(kept) for name, factor in factors.items()}
        return Ground(self.field, entries, self.field.plots[kept], observed, self.factorial, kept)

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        entries = self.entries
        limits: list[Limit] = [
            Quota(even_share(self.ground, name), name, np.arange(len(entries)), entries.names)
            for name, blocks in self.blocks.items()
            if blocks.even
        ]
        for number, rule in enumerate(self.rules, start=1):
            with located(f"rule {number} ({rule.kind})"):
                limits.append(limit_of(rule, self.ground))
        return tuple(limits)

    @cached_property
    def assumed_covariance(self) -> Covariance:
        return assumed(self.ground, self.model)

    @cached_property
    def covariance(self) -> Covariance:
        """The covariance of the errors, with the minimax inflation."""
        return inflated(self.ground, self.assumed_covariance, self.minimax)

    @cached_property
    def candidates(self) -> Candidates | None:
        names = self.entries.names if self.treatments else ()
        return Candidates.of(self.response, names) if self.response else None

    @property
    def estimated(self) -> Sequence[str]:
        """What the comparisons are among: the entries, or a response's coefficients."""
        return self.candidates.coefficients if self.candidates else self.entries.names

    @cached_property
    def contrast_matrix(self) -> Floats:
        assert self.contrasts is not None
        return aligned(self.contrasts, self.estimated, snap=not self.response)

    @cached_property
    def has_mean(self) -> bool:
        """Whether the overall mean is a nuisance effect.

        It is one unless a comparison depends on the mean, as treatment means and the coefficients
        of a response do.
        """
        if self.contrasts:
            matrix = self.contrast_matrix
            sums = np.abs(matrix.sum(axis=1)) / np.abs(matrix).sum(axis=1)
            return bool(sums.max() < 1e-9) and not self.response
        return self.criterion.contrasts != "means" and not self.candidates

    def entries_of(self, layout: Ints) -> Ints:
        """Return the entry on each plot, without the levels of any quantitative factors."""
        return layout // len(self.candidates.combinations) if self.candidates else layout

    @cached_property
    def genetic_variance(self) -> float | None:
        """The variance of random entries, or None if the entries are fixed."""
        if self.model.kinship and not self.model.genetic_variance:
            return self.assumed_covariance.variance
        return self.model.genetic_variance

    @cached_property
    def genetics(self) -> Genetics | None:
        variance = self.genetic_variance
        return Genetics.of(self.model, variance, self.entries) if variance else None

    @property
    def has_own_criterion(self) -> bool:
        return isinstance(self.criterion.name, OwnFunction)

    @property
    def related(self) -> bool:
        """Whether the entries are random, and their covariance needs a matrix."""
        return bool(self.genetics and not self.genetics.plain)

    @property
    def plain_weight(self) -> float:
        """The criterion's weight on plain means, or 0 if no plan could change their precision."""
        random_blocks = any(factor.variance for factor in self.factors.values())
        alike = self.covariance.independent and not random_blocks
        return 0.0 if alike else self.criterion.plain_weight

    def blind_model(self, variance: float) -> Model:
        """Return a model with this trial's genetic part and independent errors of this variance."""
        model = Model(f"{variance!r}*nugget()", **of_entries(self.model))
        return replace(model, genetic_variance=self.genetic_variance)

    @cached_property
    def trends(self) -> Floats:
        return self.trends_at(self.plots)

    def trends_at(self, plots: Ints) -> Floats:
        """One column for each trend, at any plots of the field."""
        field_map = self.field.map
        axes = dict(zip(("row", "col"), self.field.places(plots).T, strict=True))
        trends = np.empty((len(plots), len(self.model.trend)))
        for k, name in enumerate(self.model.trend):
            if name not in axes and find_column(field_map, name) is None:
                known = [*axes, *(field_map.columns if field_map else ())]
                raise InputError(f"trend has '{name}', which is unknown", suggest(name, known))
            trends[:, k] = axes[name] if name in axes else covariate(field_map, name, plots)
        return trends

    def faults(self, layout: Ints) -> Iterator[str]:
        """Every way in which a layout breaks the replication or a rule."""
        entries, layout = self.entries, self.entries_of(layout)
        counts = np.bincount(layout, minlength=len(entries))
        for k in np.flatnonzero(counts != entries.reps):
            yield f"{entries.names[k]} has {counted(counts[k], 'plot')}, not {entries.reps[k]}"
        for limit in self.limits:
            yield from limit.faults(self.ground, layout)


def _clashes(trial: ResolvedTrial) -> Iterator[str]:
    """Yield a message for each set of parts that contradict each other.

    Combinations that are valid, but that a search cannot handle, are reported by the search.
    """
    by, contrasts = trial.numbering.by, trial.criterion.contrasts
    for name, sown in ((FILLER, not trial.ground.kept.all()), (BORDER, len(trial.field.borders))):
        if sown and name in trial.entries.names:
            yield (
                f"an entry is called {name}, which is the name that designopt gives to plots "
                "without an entry; rename it"
            )
    if by is not None and by not in (*trial.blocks, "row", "col"):
        remedy = suggest(by, [*trial.blocks, "row", "col"])
        yield f"numbering by = '{by}' is not a block factor; {remedy}"
    if contrasts == "control" and not can_compare(trial.treatments, "control"):
        yield (
            'contrasts = "control" needs both checks and other entries; '
            "mark the checks, and only them, with control = true"
        )
    if contrasts == "tests" and not can_compare(trial.treatments, "tests"):
        yield (
            'contrasts = "tests" needs at least two entries that are not checks; choose other '
            "contrasts"
        )
    if trial.minimax.gamma and not (trial.response and trial.criterion.name == "A"):
        yield (
            "gamma allows for the bias of a response formula, and needs the criterion A; add a "
            "response and use A, or leave gamma out"
        )
    if trial.response and trial.criterion.plain_weight:
        yield "a response is estimated by regression, and not by plain means; drop plain_weight"
    if trial.response and (trial.genetic_variance or contrasts in ("control", "tests")):
        yield (
            'a response does not go with random entries or contrasts = "control" or "tests"; '
            "remove the response or that setting"
        )
    if trial.robust and trial.has_own_criterion:
        yield (
            "robust compares ratios of variances, and the values of your own criterion function "
            "may not be variances; use a named criterion, or leave robust out"
        )
    if trial.robust and (trial.replications[1:] or has_ranges(trial.replications[0])):
        yield (
            "robust needs one replication for all the plans that it compares, but reps is a range; "
            "give fixed reps"
        )
