"""The parts of a trial, together, as the user stated them. Each is checked only for its type."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, get_args

from designopt._messages import InputError
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.model import Criterion, Minimax, Model, Robust
from designopt._parts.numbering import Numbering
from designopt._parts.response import Response
from designopt._parts.rules import Rule
from designopt._parts.treatments import Treatments


@dataclass(frozen=True)
class Location:
    """One site of a multi-site trial: its field, blocks, model and rules.

    A location has the parts of a `Trial` that belong to a place. The criterion belongs to the
    whole `MultiSite`, which also checks that the parts fit together.

    Parameters
    ----------
    field : Field
        The plots at this site.
    treatments : Treatments or sequence of Treatments, optional
        The site's own entries, whose ``reps`` are plots at this site. Any plots that they leave
        are filled from the common treatments of the `MultiSite`.
    blocks : mapping of str to Blocks, optional
        The block factors, by name. The default is no blocks.
    model : Model, optional
        The statistical model. The default has independent errors and fixed entries.
    minimax : Minimax, optional
        Protection against a covariance that is somewhat wrong. The default is none.
    rules : sequence of rules, optional
        What every plan must obey: any of `Apart`, `Fixed`, `Neighbours`, `Outside`, `Scatter`,
        `Spread`, `Steps`, `Whole` and `Within`.
    robust : Robust, optional
        Several candidate covariances, under all of which the plan should be efficient.
    numbering : Numbering, optional
        How the plots are numbered. The default is a serpentine along the rows, from 1.

    Raises
    ------
    InputError
        If an argument has the wrong type.

    Examples
    --------
    >>> import designopt as do
    >>> local_check = do.Treatments(["Local"], reps=2, control=True)
    >>> sites = {
    ...     "North": do.Location(do.Field(2, 4)),
    ...     "South": do.Location(do.Field(2, 5), treatments=local_check),
    ... }
    >>> trial = do.MultiSite(sites, do.Treatments(count=4, prefix="L", reps=4))
    >>> len(trial.sites["South"].field.plots)
    10
    """

    field: Field
    _: KW_ONLY
    treatments: Sequence[Treatments] = ()
    blocks: Mapping[str, Blocks] = dataclasses.field(default_factory=dict)
    model: Model = dataclasses.field(default_factory=Model)
    minimax: Minimax = dataclasses.field(default_factory=Minimax)
    rules: Sequence[Rule] = ()
    robust: Robust | None = None
    numbering: Numbering = dataclasses.field(default_factory=Numbering)

    def __post_init__(self) -> None:
        object.__setattr__(self, "treatments", several("treatments", self.treatments, Treatments))
        object.__setattr__(self, "rules", several("rules", self.rules, Rule))
        object.__setattr__(self, "blocks", dict(_one("blocks", self.blocks, Mapping)))
        for name, blocks in self.blocks.items():
            _one(f"blocks.{_one('the name of a block factor', name, str)}", blocks, Blocks)
        for part in dataclasses.fields(self):
            if part.name not in ("treatments", "rules", "blocks"):
                _one(part.name, getattr(self, part.name), part.type)


@dataclass(frozen=True)
class TrialParts(Location):
    """The parts of a trial at one site, without the check that they fit together."""

    treatments: Sequence[Treatments] = ()
    _: KW_ONLY
    criterion: Criterion = dataclasses.field(default_factory=Criterion)
    response: Response | None = None
    name: str | None = None


@dataclass(frozen=True)
class SeriesParts:
    """The parts of a multi-site trial, without the check that they fit together."""

    sites: Mapping[str, Location]
    treatments: Sequence[Treatments] = ()
    _: KW_ONLY
    entry_by_site: float = 0.0
    criterion: Criterion = dataclasses.field(default_factory=Criterion)
    name: str | None = None
    response: Response | None = None


def _one(key: str, value: Any, kind: Any) -> Any:
    """Return a value after checking its type. `kind` is a class, or `SomeClass | None`."""
    if not isinstance(value, kind):
        name = (get_args(kind) or [kind])[0].__name__
        raise InputError(f"{key} = {value!r:.60} is not valid", f"give a {name}", about=key)
    return value


def several(key: str, value: Any, kind: type) -> tuple[Any, ...]:
    """Return a list of parts as a checked tuple. A single part counts as a list of one."""
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(_one(key, item, kind) for item in items)


def parts_of(whole: Location | SeriesParts, kind: type | None = None) -> dict[str, Any]:
    """Return the parts of a trial or site by name. With `kind`, return only that class's parts."""
    return {part.name: getattr(whole, part.name) for part in dataclasses.fields(kind or whole)}
