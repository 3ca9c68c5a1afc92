"""Read a column of numbers as people type them, with either decimal mark."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._messages import InputError, Message, Setting, one_form

_ABSENT = {"", "na", "n/a", "nan", "none", "null", ".", "-", "*", "#n/a", "<na>"}
_SPACES = re.compile(r"(?<=\d)[ '](?=\d{3})")
# Breedbase writes when a value was taken after it, as in "5.2,2026-08-10 09:30:00+0200".
_STAMP = re.compile(r", ?\d{4}[-/]\d\d[-/]\d\d([ T_]\d\d?:\d\d[\d:.]* ?(Z|UTC|[+-][\d:]+)?)?$")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d*)?")
    for mark, other in (",.", ".,")
}

# Makes the error for the cell at a position, given what is wrong with it.
Complaint = Callable[[int, Message], InputError]


def parse_numbers(
    texts: Sequence[str], decimal: str | None, complain: Complaint, *, complete: bool = True
) -> Floats:
    """Convert texts to numbers. A missing value is an error if `complete`, and otherwise NaN.

    If no `decimal` mark is given, it is detected from the texts. `complain` makes the error for a
    bad cell.
    """
    if (plain_values := _if_plain(texts, decimal)) is not None:
        return plain_values
    texts = [_bare(text.replace("\u2212", "-")) for text in texts]
    decimal = decimal or _decimal_mark(texts, complain)
    group = "," if decimal == "." else "."
    values = np.full(len(texts), np.nan)
    for k, text in enumerate(texts):
        if complete or not is_absent(text):
            plain = text.replace(group, "") if _GROUPED[group].fullmatch(text) else text
            try:
                values[k] = float(plain.replace(decimal, ".").replace("_", "?"))
            except ValueError:
                values[k] = np.inf
            if not abs(values[k]) < 1e50:
                remedy = "give a number" + ("" if complete else ", or NA if it is missing")
                raise complain(k, Message(f"is '{text}'", remedy))
    return values


def _bare(text: str) -> str:
    """Without a time stamp, and without spaces between thousands. Wide digits become plain."""
    text = one_form(text)
    return _SPACES.sub("", _STAMP.sub("", text) if "," in text else text)


def _if_plain(texts: Sequence[str], decimal: str | None) -> Floats | None:
    """Convert plainly written numbers quickly, or return None if any text needs more care."""
    if decimal == "," or "_" in "".join(texts):
        return None
    try:
        values = np.array(texts, np.float64)
    except ValueError:
        return None
    return values if (np.abs(values) < 1e50).all() else None


def is_absent(text: str) -> bool:
    return text.lower() in _ABSENT


def is_number(text: str) -> bool:
    """Return whether a text is a number, with either a point or a comma as its decimal mark."""
    return bool(re.fullmatch(r"[+\-\u2212]?[.,]?\d[\d.,]*([eE][+-]?\d+)?", _bare(text)))


def _decimal_mark(texts: Sequence[str], complain: Complaint) -> str:
    commas = [k for k, text in enumerate(texts) if "," in text]
    if not commas:
        return "."
    if not all(_GROUPED[","].fullmatch(texts[k]) for k in commas):
        return ","
    if any(re.search(r"\.\d", text) or text.count(",") > 1 for text in texts):
        return "."
    unclear = f"is '{texts[commas[0]]}', whose comma may mark decimals or thousands"
    remedy = "say which with ", Setting("decimal", ","), " or ", Setting("decimal", ".")
    raise complain(commas[0], Message(unclear, remedy))
