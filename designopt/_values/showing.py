"""How a result shows itself: as plain values for JSON, or as a view in a notebook."""

import dataclasses
from math import isfinite
from pkgutil import resolve_name
from typing import Any

from designopt._messages import Message, worded


def plain(value: Any) -> Any:
    """Convert a result to values that JSON can hold. Infinity and NaN become None."""
    if dataclasses.is_dataclass(value):
        return {name: plain(item) for name, item in vars(value).items()}
    if isinstance(value, Message):
        return worded(value)
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


class ShownInNotebooks:
    def _repr_html_(self) -> str:
        """Return the HTML that Jupyter shows.

        The view is looked up by name, because this package must not import `_views`.
        """
        return str(resolve_name("designopt._views.notebook:as_notebook_html")(self))
