"""Headings that must differ from each other."""

import re
from collections.abc import Collection


def heading_key(heading: str) -> str:
    """What two spellings of one heading have in common."""
    return re.sub(r"[\s_]", "", heading.lower())


def distinct(name: str, taken: Collection[str]) -> str:
    """The name, numbered if need be to differ from the others in more than case and spaces."""
    keys, result, number = set(map(heading_key, taken)), name, 1
    while heading_key(result) in keys:
        result = f"{name}_{(number := number + 1)}"
    return result
