"""Parts of sentences: lists, counts, and suggestions for a misspelt word."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_POWER = re.compile("(?<=[0-9])(?=[\u00b9\u00b2\u00b3\u2070\u2074-\u2079])")
_LEADING_ZEROS = re.compile(r"(?<![0-9])(?<![0-9][.,])0+(?=[0-9])")


def listed(items: Iterable[object], most: int = 6) -> str:
    """Return a comma-separated list, cut short so that a message stays readable."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 plot" or "2 plots"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def joined_by_and(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def one_form(name: str) -> str:
    """Return a name in one standard Unicode form, without invisible characters.

    A superscript after a digit gets a "^", so that ten squared does not become "102".
    """
    if name.isascii():
        return name
    return unicodedata.normalize("NFKC", _POWER.sub("^", _INVISIBLE.sub("", name)))


def name_key(name: str) -> str:
    """Return a key that is the same for names that differ only in case or spacing."""
    return "".join(one_form(name).casefold().split())


def twin_key(name: str) -> str:
    """Return a key that is the same for names that differ only in case, spacing or punctuation.

    A leading minus or point, and a mark between two digits, change a number, and so still count.
    """
    key = name_key(name)

    def kept(mark: re.Match[str]) -> str:
        before, after = key[: mark.start()][-1:], key[mark.end() :][:1]
        if not unicodedata.category(mark[0]).startswith("P") or (not before and mark[0] in "-."):
            return mark[0]
        return "." if before.isdigit() and after.isdigit() else ""

    return re.sub(r"[\W_]", kept, key) or key


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that is most like this word, or None if no word is close.

    A word that differs only in the leading zeros of a number, as B-017 does from B-17, comes first.
    """
    by_key, key = {name_key(name): name for name in known}, name_key(word)
    unpadded = _LEADING_ZEROS.sub("", key)
    padded = [name for name in by_key if _LEADING_ZEROS.sub("", name) == unpadded]
    if padded:
        return by_key[key if key in by_key else padded[0]]
    longer = [name for name in by_key if len(word) > 2 and name.startswith(key)]
    found = get_close_matches(key, by_key, n=1) or longer
    return by_key[found[0]] if found else None


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the remedy for an unknown word: the nearest known word, or else the choices."""
    choices = list(dict.fromkeys(known))
    if (near := nearest(word, choices)) is not None:
        return f"did you mean '{near}'?"
    return f"choose from {listed(choices, most=10)}" if choices else "the trial has none"
