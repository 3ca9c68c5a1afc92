"""Texts that look the same and are the same name, though their characters differ."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from unicodedata import is_normalized

from designopt._messages import one_form

_WHOLE = re.compile(r"(-?\d+)[.,]00?")


def as_whole(text: str) -> str:
    """Turn a text like "1.0" into "1". pandas writes integers so in a column with gaps."""
    return found[1] if (found := _WHOLE.fullmatch(text)) else text


def common_spellings(texts: Collection[str]) -> dict[str, str]:
    """Return the commonest spelling of each text that is also there in another Unicode form."""
    if all(map(str.isascii, texts)):
        return {}
    counts, usual = Counter(texts), dict[str, str]()
    for text in sorted(counts, key=lambda x: (-counts[x], not is_normalized("NFKC", x))):
        usual.setdefault(one_form(text), text)
    return {text: usual[one_form(text)] for text in counts if usual[one_form(text)] != text}


def in_one_spelling(texts: list[str]) -> list[str]:
    usual = common_spellings(texts)
    return [usual.get(text, text) for text in texts] if usual else texts


def known_spellings(names: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """Return the known spelling of each name that matches a known name only in another form."""
    if not (strangers := set(names).difference(known)):
        return {}
    forms = {_key(name): name for name in known}
    return {name: forms[_key(name)] for name in strangers if _key(name) in forms}


def spelt_as(names: Collection[str], known: Collection[str]) -> list[str]:
    spellings = known_spellings(names, known)
    return [spellings.get(name, name) for name in names]


def _key(name: str) -> str:
    return as_whole(one_form(name))
