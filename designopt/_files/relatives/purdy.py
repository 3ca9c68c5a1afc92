"""Crosses written as text, after Purdy, Loegering, Konzak, Peterson and Allan (1968).

A/B//C is (A x B) x C, later crosses are /3/, /4/ and so on, and A*2/B is A x (A x B).
"""

import re
from dataclasses import dataclass, field

from designopt._messages import InputError, doubt

_MARK = re.compile(r"/\s*([2-9]|[1-9][0-9])\s*/|/+|\s[xX]\s|\u00d7|[(\[]|[)\]]")
_DOSE_AFTER, _DOSE_BEFORE = re.compile(r"\s*\*\s*(\d{1,2})$"), re.compile(r"^(\d{1,2})\s*\*\s*")
_GENERATION = re.compile(r"(?<=[)\]])[\s_-]*(F|S|BC)\d+$")  # after a cross in brackets
_LONGEST = 2000
_DEEPEST = 100
_LONGEST_IN_FULL = 50_000  # each backcross to a cross repeats all of that cross


@dataclass(frozen=True)
class Cross:
    female: "Cross | str"
    male: "Cross | str"
    name: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", f"({self.female} x {self.male})")
        if len(self.name) > _LONGEST_IN_FULL:
            raise too_long()

    def __str__(self) -> str:
        return self.name


def too_long() -> InputError:
    return InputError(
        "the cross is too long to follow", "give the crosses within it their own names and lines"
    )


def parse_cross(text: str, depth: int = 0) -> Cross | str:
    """Return the cross that a text describes, or the name if the text holds no cross."""
    text = text.strip()
    if len(text) > _LONGEST or depth > _DEEPEST:
        raise too_long()
    if not text:
        raise InputError("a cross lacks a parent", "write ? for one that is unknown")
    marks = _outer_marks(text)
    if not marks:
        text = _GENERATION.sub("", text)
        wrapped = text[0] in "([" and text[-1] in ")]" and _outer_marks(text[1:-1])
        return parse_cross(text[1:-1], depth + 1) if wrapped else text
    last = max(order for order, _ in marks)
    *others, mark = (mark for order, mark in marks if order == last)
    if others:
        doubt(
            f"{text} does not say in which order it was crossed, so it is read from left to right",
            "to choose the order, write it like A/B//C",
        )
    return _crossed(text[: mark.start()].strip(), text[mark.end() :].strip(), depth)


def _outer_marks(text: str) -> list[tuple[int, re.Match[str]]]:
    """The signs of crosses outside brackets, each with its place in the order of crossing."""
    marks, depth = [], 0
    for mark in _MARK.finditer(text):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if depth < 0:
            return []
        if depth == 0 and mark[0] not in ")]":
            marks.append((int(mark[1] or mark[0].count("/") or 100), mark))
    return marks


def _crossed(left: str, right: str, depth: int) -> Cross:
    """Return the cross of two sides, with any backcrosses.

    The dose of a recurrent parent is written next to the slash (A*2/B), or on the far side of its
    name (2*A/B).
    """
    sides, doses = [left, right], [1, 1]
    for side, patterns in enumerate(((_DOSE_AFTER, _DOSE_BEFORE), (_DOSE_BEFORE, _DOSE_AFTER))):
        for pattern in patterns[: 1 if _outer_marks(sides[side]) else 2]:
            if dose := pattern.search(sides[side]):
                sides[side], doses[side] = pattern.sub("", sides[side]), int(dose[1])
    female, male = (parse_cross(side, depth + max(doses)) for side in sides)
    cross = Cross(female, male)
    for _ in range(doses[0] - 1):
        cross = Cross(female, cross)
    for _ in range(doses[1] - 1):
        cross = Cross(cross, male)
    return cross
