"""A whole trial: everything about it except which treatment goes where."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from designopt._arrays import Floats, Ints
from designopt._covariance import Covariance, parse
from designopt._errors import InputError, counted, located, suggest
from designopt._trial.blocks import Blocks, Factor, lay_blocks
from designopt._trial.field import Field
from designopt._trial.field_map import covariate, find_column
from designopt._trial.kinship import positions
from designopt._trial.limits import Limit, Quota
from designopt._trial.model import Criterion, Minimax, Model
from designopt._trial.rules import Fixed, Rule, Within
from designopt._trial.site import Site
from designopt._trial.spare import settle
from designopt._trial.treatments import Entries, Treatments


@dataclass(frozen=True)
class Trial:
    """A field, the treatments to sow in it, and what makes one plan better than another.

    The attributes match the tables of a trial file. Building a trial checks it.
    """

    field: Field
    treatments: Sequence[Treatments]
    _: KW_ONLY
    blocks: Mapping[str, Blocks] = dataclasses.field(default_factory=dict)
    model: Model = dataclasses.field(default_factory=Model)
    criterion: Criterion = dataclasses.field(default_factory=Criterion)
    minimax: Minimax = dataclasses.field(default_factory=Minimax)
    rules: Sequence[Rule] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "treatments", several("treatments", self.treatments, Treatments))
        object.__setattr__(self, "rules", several("rules", self.rules, Rule))
        object.__setattr__(self, "blocks", dict(_one("blocks", self.blocks, Mapping)))
        for name, blocks in self.blocks.items():
            _one(f"blocks.{_one('the name of a block factor', name, str)}", blocks, Blocks)
        for key, kind in _SINGLE_PARTS.items():
            _one(key, getattr(self, key), kind)
        _ = self._limits, self._trends  # working them out checks them
        with located(f'covariance = "{self.model.covariance}"'):
            self._covariance.require_parameters(self._site.places)
        if self.model.kinship:
            positions(self.model.kinship, self._site.entries.names)
        control = self._site.entries.control
        if self.criterion.contrasts == "control" and (control.all() or not control.any()):
            raise InputError(
                'contrasts = "control" needs both checks and other entries; '
                "mark the checks, and only them, with control = true"
            )

    @cached_property
    def _field_factors(self) -> dict[str, Factor]:
        """The block factors over all of the field's plots, fillers too."""
        return lay_blocks(self.field, self.blocks)

    @cached_property
    def _site(self) -> Site:
        named = {p for r in self.rules if isinstance(r, Fixed | Within) for p in r.plots}
        reserved = np.array([tuple(plot) in named for plot in self.field.plots.tolist()])
        factors = self._field_factors
        entries, kept = settle(self.field, Entries.of(self.treatments), factors.values(), reserved)
        observed = {name: factor.among(kept) for name, factor in factors.items()}
        return Site(self.field, entries, self.field.plots[kept], observed)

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
    def _covariance(self) -> Covariance:
        """The covariance of the errors, with the minimax inflation."""
        assumed, nugget = parse(self.model.covariance), parse("nugget()")
        k = assumed.spatial if self.minimax.k == "spatial" else nugget
        return assumed + self.minimax.alpha * nugget + self.minimax.beta * k

    @cached_property
    def _genetic_variance(self) -> float | None:
        """None where the entries are fixed."""
        if self.model.kinship and not self.model.genetic_variance:
            return parse(self.model.covariance).variance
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
        entries = self._site.entries
        counts = np.bincount(layout, minlength=len(entries))
        for k in np.flatnonzero(counts != entries.reps):
            yield f"{entries.names[k]} has {counted(counts[k], 'plot')}, not {entries.reps[k]}"
        for limit in self._limits:
            yield from limit.faults(self._site, layout)


_SINGLE_PARTS = {"field": Field, "model": Model, "criterion": Criterion, "minimax": Minimax}


def _one(key: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{key} = {value!r:.60} is not valid; give a {kind.__name__}")
    return value


def several(key: str, value: Any, kind: type) -> tuple[Any, ...]:
    """A list of parts as a tuple. One part may stand for a list of one."""
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(_one(key, item, kind) for item in items)
