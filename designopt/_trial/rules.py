"""The rules a plan must obey. A new rule is a class here that states its limits."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from msgspec import Meta

from designopt._arrays import Flags
from designopt._errors import InputError, listed, suggest
from designopt._trial.field_map import labels
from designopt._trial.limits import Ban, Limit, Pin, Quota, Separation, Uniform
from designopt._trial.schema import Checked, Flag, Names, Places, Positive, Size, Text
from designopt._trial.site import Site

Span = Annotated[tuple[Size, Size], Meta(description="[first, last], counted from 1")]


class Rule(Checked, ABC):
    """Something that every plan must obey."""

    kind: ClassVar[str]  # its name in a trial file

    @abstractmethod
    def _limit(self, site: Site) -> Limit:
        """The rule in the terms that the search and the checker know."""

    def _among(self, names: Collection[str]) -> "Rule | None":
        """The rule at a site that has only these entries; None if it is about none of them."""
        return self


@dataclass(frozen=True, kw_only=True)
class _AboutEntries(Rule):
    """A rule about the named `treatments` and the members of a `group`."""

    treatments: Names = ()
    group: Text | None = None

    def _chosen(self, site: Site) -> Flags:
        chosen = np.full(len(site.entries), not self.treatments and self.group is None)
        chosen[[site.entries.number(name) for name in self.treatments]] = True
        return chosen if self.group is None else chosen | site.entries.in_group(self.group)

    def _among(self, names: Collection[str]) -> Rule | None:
        present = [name for name in self.treatments if name in names]
        return (
            replace(self, treatments=present)
            if present or self.group or not self.treatments
            else None
        )

    def _whom(self) -> str:
        group = [] if self.group is None else [f"group {self.group}"]
        return listed([*group, *self.treatments], most=3)

    def _require_choice(self) -> None:
        if not self._whom():
            raise InputError(f'{self.kind} needs treatments = [...] or a group, like "control"')


@dataclass(frozen=True)
class Apart(_AboutEntries):
    """Copies of an entry lie at least `distance` apart, centre to centre, in the field's unit.

    Without a distance they must not touch, at a side or at a corner. The rule holds for all
    entries, unless `treatments` or a `group` are given.
    """

    kind: ClassVar[str] = "apart"
    distance: Positive | None = None

    def _limit(self, site: Site) -> Limit:
        rows, cols = np.indices(tuple(np.ptp(site.places, axis=0) + 1))
        if self.distance is None:
            too_close, wording = np.maximum(rows, cols) <= 1, "do not touch"
        else:
            between = np.hypot(rows * site.field._steps[0], cols * site.field._steps[1])
            too_close = between < self.distance * (1 - 1e-9)
            wording = f"lie at least {self.distance:g} {site.field._unit} apart"
        rule = f"copies of {self._whom() or 'an entry'} {wording}"
        return Separation(rule, self._chosen(site), too_close)


@dataclass(frozen=True, kw_only=True)
class Spread(_AboutEntries):
    """The total count of some `treatments` or a `group` is even `over` a block factor.

    With `copies`, it is instead each entry that has so many plots, whose own count is even.
    """

    kind: ClassVar[str] = "spread"
    over: Text
    copies: Size | None = None

    def _check(self) -> None:
        if self.copies is None:
            self._require_choice()

    def _limit(self, site: Site) -> Limit:
        return self._in_total(site) if self.copies is None else self._one_by_one(site)

    def _one_by_one(self, site: Site) -> Limit:
        chosen = self._chosen(site) & (site.entries.reps == self.copies)
        whom = f"entry of {self._whom()}" if self._whom() else "entry"
        if not chosen.any():
            raise InputError(f"no {whom} has {self.copies} plots; change copies, or drop the rule")
        over = _block_factor(site, self.over)
        names = tuple(site.entries.names[k] for k in np.flatnonzero(chosen))
        tally = np.where(chosen, np.cumsum(chosen) - 1, -1)
        return Quota(f"every {whom} with {self.copies} plots even over {over}", over, tally, names)

    def _in_total(self, site: Site) -> Limit:
        tally = np.where(self._chosen(site), 0, -1)
        rule = f"{self._whom()} spread evenly over {_block_factor(site, self.over)}"
        return Quota(rule, self.over, tally, (f"the total of {self._whom()}",))


@dataclass(frozen=True)
class Fixed(Rule):
    """A `treatment` is sown on the given `plots`. Any other copies of it are free."""

    kind: ClassVar[str] = "fixed"
    treatment: Text
    _: KW_ONLY
    plots: Places

    def _limit(self, site: Site) -> Limit:
        site.field._require_inside("plots", self.plots)
        found = np.flatnonzero(site.field._grid_of(self.plots)[tuple(site.plots.T - 1)])
        if lost := set(self.plots) - set(map(tuple, site.plots[found].tolist())):
            raise InputError(f"plots has {list(min(lost))}, which is missing or holds a filler")
        where = listed(map(list, self.plots), most=3)
        return Pin(f"{self.treatment} fixed at {where}", site.entries.number(self.treatment), found)


@dataclass(frozen=True, kw_only=True)
class _AboutArea(_AboutEntries):
    """A rule about the plots that fit all of `rows`, `cols`, `plots` and `where`."""

    rows: Span | None = None
    cols: Span | None = None
    plots: Places = ()
    where: (
        Annotated[Mapping[str, str | int], Meta(description='a map column, like {soil = "wet"}')]
        | None
    ) = None

    def _check(self) -> None:
        self._require_choice()
        if not (self.rows or self.cols or self.plots or self.where):
            raise InputError(f"{self.kind} needs an area: give rows, cols, plots or where")

    def _area(self, site: Site) -> tuple[Flags, str]:
        field, parts = site.field, []
        inside = np.ones(len(site.plots), bool)
        for axis, (key, span) in enumerate((("rows", self.rows), ("cols", self.cols))):
            if span:
                extent = getattr(field, key)
                if not span[0] <= span[1] <= extent:
                    raise InputError(f"{key} = {list(span)} must be [first, last] in 1 to {extent}")
                inside &= (span[0] <= site.plots[:, axis]) & (site.plots[:, axis] <= span[1])
                parts.append(f"{key} {span[0]} to {span[1]}")
        if self.plots:
            field._require_inside("plots", self.plots)
            inside &= field._grid_of(self.plots)[tuple(site.plots.T - 1)]
            parts.append(f"plots {listed(map(list, self.plots), most=3)}")
        for column, value in (self.where or {}).items():
            if str(value) not in (known := labels(field.map, column, field.plots)):
                raise InputError(f"no plot has {column} = '{value}'; {suggest(str(value), known)}")
            inside &= np.array(labels(field.map, column, site.plots)) == str(value)
            parts.append(f"{column} = {value}")
        return inside, ", ".join(parts)


@dataclass(frozen=True, kw_only=True)
class Within(_AboutArea):
    """Some `treatments` or a `group` are kept to an area.

    The area is the plots that fit all of `rows` and `cols` (each [first, last]), `plots`, and
    `where` (columns of the field map and their values).
    """

    kind: ClassVar[str] = "within"

    def _limit(self, site: Site) -> Limit:
        inside, area = self._area(site)
        return Ban(f"{self._whom()} kept to {area}", self._chosen(site), ~inside)


@dataclass(frozen=True, kw_only=True)
class Outside(_AboutArea):
    """Some `treatments` or a `group` are kept out of an area, given as for `Within`."""

    kind: ClassVar[str] = "outside"

    def _limit(self, site: Site) -> Limit:
        inside, area = self._area(site)
        return Ban(f"{self._whom()} kept out of {area}", self._chosen(site), inside)


@dataclass(frozen=True)
class Whole(Rule):
    """A treatment `factor` has one level in each block of the block factor `over`.

    Those blocks are whole plots or strips, and get their levels at random. With `optimise` the
    search places them too, which tends to put the levels in the same order in every replicate.
    """

    kind: ClassVar[str] = "whole"
    factor: Text
    _: KW_ONLY
    over: Text
    optimise: Flag = False

    def _limit(self, site: Site) -> Limit:
        levels = site.factorial.level_of if site.factorial else {}
        if self.factor not in levels:
            raise InputError(
                f"factor = '{self.factor}' is no factor of the treatments; "
                f"{suggest(self.factor, levels)}"
            )
        rule = f"one level of {self.factor} in each {_block_factor(site, self.over)}"
        return Uniform(rule, self.over, levels[self.factor], self.optimise)


def drawn_factors(rules: Iterable[Rule]) -> list[str]:
    """The treatment factors whose whole plots or strips are randomised."""
    return [rule.factor for rule in rules if isinstance(rule, Whole) and not rule.optimise]


def _block_factor(site: Site, name: str) -> str:
    if name not in site.factors:
        raise InputError(f"over = '{name}' is not a block factor; {suggest(name, site.factors)}")
    return name


RULES: Mapping[str, type[Rule]] = {
    rule.kind: rule for rule in (Apart, Spread, Fixed, Within, Outside, Whole)
}
