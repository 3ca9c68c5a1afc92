"""Check the parts of a trial against their annotations, whether from a file or from Python."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import msgspec
import numpy as np
from msgspec import Meta

from designopt._errors import InputError, suggest

MOST_PLOTS = 12_000
# Lags are tabulated over the enclosing rectangle, so a thin outline is limited too.
MOST_CELLS = 1_000_000

Size = Annotated[int, Meta(ge=1, le=10**15, description="a whole number, 1 or more")]
Variance = Annotated[float, Meta(ge=0, le=1e50, description="a number, 0 or more")]
Positive = Annotated[float, Meta(ge=1e-50, le=1e50, description="a number above 0")]
Flag = Annotated[bool, Meta(description="true or false")]
Text = Annotated[str, Meta(description="text in quotes")]
Names = Annotated[Sequence[str], Meta(description='a list of names in quotes, like ["A", "B"]')]
Sizes = Annotated[Sequence[Size], Meta(description="a list of whole numbers, each 1 or more")]
Places = Annotated[
    Sequence[tuple[Size, Size]], Meta(description="a list of [row, col] pairs, like [[1, 1]]")
]


class Checked:
    """A frozen dataclass that checks its fields when built, and turns lists into tuples."""

    def __post_init__(self) -> None:
        for name, hint in _hints(type(self)).items():
            value = _plain(getattr(self, name))
            try:
                converted = msgspec.convert(value, hint)
            except msgspec.ValidationError:
                raise InputError(
                    f"{name} = {_shown(value)} is not valid; {_remedy(value, hint)}"
                ) from None
            if isinstance(converted, list):
                converted = tuple(converted)
            object.__setattr__(self, name, converted)
        self._check()

    def _check(self) -> None:
        """Checks that concern several fields together."""


Part = TypeVar("Part", bound=Checked)


def build(kind: type[Part], table: Mapping[str, Any], also: Sequence[str] = ()) -> Part:
    """One part of a trial from its table in a file. `also` lists keys the caller dealt with."""
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    require_known(table, [*(field.name for field in fields), *also])
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in table:
            raise InputError(f"{field.name} is missing; {_remedy(None, _hints(kind)[field.name])}")
    return kind(**table)


def require_known(table: Mapping[str, Any], keys: Sequence[str]) -> None:
    for key in table:
        if key not in keys:
            raise InputError(f"there is no key '{key}'; {suggest(key, keys)}")


def _annotations(kind: type) -> dict[str, Any]:
    hints = get_type_hints(kind, include_extras=True)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


_hints: Callable[[type], dict[str, Any]] = cache(_annotations)


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's own."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _remedy(value: object, hint: Any) -> str:
    """What the outermost description or list of choices in an annotation asks for."""
    if get_origin(hint) is Literal:
        return suggest(str(value), get_args(hint))
    for meta in reversed(get_args(hint)):
        if isinstance(meta, Meta) and meta.description:
            return f"give {meta.description}"
    inner = get_args(hint)
    return _remedy(value, inner[0]) if inner else f"give a {hint.__name__}"
