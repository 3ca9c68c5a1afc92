"""Check the parts of a trial against their annotations, whether from a file or from Python."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, reduce
from operator import or_
from pathlib import Path
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

import msgspec
import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from designopt._algebra.arrays import Floats
from designopt._messages import InputError, doubt, located, suggest
from designopt._values.arguments import whole
from designopt._values.frames import is_frame, labels_in

MOST_PLOTS = 12_000
# Lags are tabulated over the enclosing rectangle, so a thin outline is limited too.
MOST_CELLS = 1_000_000

Size = Annotated[int, Meta(ge=1, le=10**15, description="a whole number, 1 or more")]
Variance = Annotated[float, Meta(ge=0, le=1e50, description="a number, 0 or more")]
Positive = Annotated[float, Meta(ge=1e-50, le=1e50, description="a number above 0")]
Share = Annotated[float, Meta(gt=0, lt=1, description="a share between 0 and 1, like 0.05")]
Flag = Annotated[bool, Meta(description="true or false")]
Text = Annotated[str, Meta(description="text in quotes")]
Names = Annotated[Sequence[str], Meta(description='a list of names in quotes, like ["A", "B"]')]
Sizes = Annotated[Sequence[Size], Meta(description="a list of whole numbers, each 1 or more")]
Places = Annotated[
    Sequence[tuple[Size, Size]], Meta(description="a list of [row, col] pairs, like [[1, 1]]")
]


class Attachment(ABC):
    """A table that belongs to a trial. A saved trial refers to `source`, the file it came from."""

    source: Path | None

    # The type of a plain value, such as an array, that is converted to this class when given.
    made_from: ClassVar[Any] = ()

    @abstractmethod
    def _content(self) -> tuple[object, ...]:
        """Return the values that decide whether two attachments are equal."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Attachment) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())


def numbers(given: ArrayLike, what: str) -> Floats:
    """A read-only copy of an array of finite numbers."""
    try:
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of equal length") from None
    if len(wrong := np.argwhere(~(np.abs(array) < 1e50))):
        raise InputError(f"{what} at {(wrong[0] + 1).tolist()} is not a finite number")
    array.flags.writeable = False
    return array


def by_label(given: Any, names: Sequence[str], what: str, axes: Sequence[int]) -> Floats:
    """Return an array of numbers. A data frame's labelled axes are put in the order of `names`."""
    array = numbers(given, what)
    for axis in axes if is_frame(given) else ():
        labels = labels_in((given.index, given.columns)[axis])
        if labels and sorted(labels) == sorted(names):
            place = {label: k for k, label in enumerate(labels)}
            array = array.take([place[name] for name in names], axis)
        elif labels and len(labels) == len(names):
            doubt(
                f"the labels of {what} are not the names that were given, so only its order counts",
                "check that it is in the same order as the names",
            )
    return numbers(array, what) if is_frame(given) else array


class Checked:
    """A frozen dataclass that checks its fields when built, and turns lists into tuples."""

    def __post_init__(self) -> None:
        for name, (hint, classes) in _hints(type(self)).items():
            object.__setattr__(self, name, _converted(name, getattr(self, name), hint, classes))
        self._check()

    def _check(self) -> None:
        """Make the checks that concern several fields together. Subclasses override this."""


def _converted(name: str, value: Any, hint: Any, classes: tuple[Any, ...]) -> Any:
    """Return a field's value in the form that its annotation asks for."""
    if isinstance(value, classes):
        return value
    for kind in classes:
        if issubclass(kind, Attachment) and isinstance(value, kind.made_from):
            with located(name):
                return kind(value)
    value = _plain(value)
    for reading in _readings(value):
        with suppress(msgspec.ValidationError):
            converted = msgspec.convert(reading, hint)
            return tuple(converted) if isinstance(converted, list) else converted
    remedy = f"give a {classes[0].__name__}" if hint is NoneType else _remedy(value, hint)
    raise InputError(f"{name} = {_shown(value)} is not valid", remedy, about=name)


def _readings(value: Any) -> Iterator[Any]:
    """Yield the ways to read a value. R passes 3 as 3.0, and a list of one name as that name."""
    yield value
    yield whole(value)
    if isinstance(value, str):
        yield [value]


Part = TypeVar("Part", bound=Checked)


def build(kind: type[Part], table: Mapping[str, Any], also: Sequence[str] = ()) -> Part:
    """Build a part of a trial from its table. `also` lists keys that the caller has handled."""
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    require_known(table, [*(field.name for field in fields), *also])
    for field in fields:
        if (
            field.default is field.default_factory is dataclasses.MISSING
            and field.name not in table
        ):
            remedy = _remedy(None, _hints(kind)[field.name][0])
            raise InputError(f"{field.name} is missing", remedy, about=field.name)
    return kind(**table)


def require_known(table: Mapping[str, Any], keys: Sequence[str]) -> None:
    for key in table:
        if key not in keys:
            raise InputError(f"there is no key '{key}'", suggest(key, keys), about=key)


def _annotations(kind: type) -> dict[str, Any]:
    """Split each field's type into the part that msgspec checks, and designopt's own classes."""
    hints, split = get_type_hints(kind, include_extras=True), {}
    for field in dataclasses.fields(kind):
        hint = hints[field.name]
        options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        tables = [x for x in options if isinstance(x, type) and issubclass(x, Attachment | Checked)]
        plain = reduce(or_, (x for x in options if x not in tables)) if tables else hint
        split[field.name] = plain, tuple(tables)
    return split


_hints: Callable[[type], dict[str, Any]] = cache(_annotations)


def _plain(value: Any) -> Any:
    """Convert NumPy's numbers and arrays, and the columns of a data frame, to plain Python."""
    if hasattr(type(value), "tolist"):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _remedy(value: object, hint: Any) -> str:
    """Return the remedy for a wrong value, from its annotation's description or choices."""
    if get_origin(hint) is Literal:
        return suggest(str(value), get_args(hint))
    for meta in reversed(get_args(hint)):
        if isinstance(meta, Meta) and meta.description:
            return f"give {meta.description}"
    inner = get_args(hint)
    return _remedy(value, inner[0]) if inner else f"give a {hint.__name__}"
