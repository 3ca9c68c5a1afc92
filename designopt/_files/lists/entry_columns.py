"""Which columns of a list hold the entries' names, and which say that an entry is a check."""

from collections.abc import Iterator
from dataclasses import replace

from designopt._files.tables.older_reading import differs
from designopt._files.tables.table import Table
from designopt._messages import InputError, Setting, doubt
from designopt._values.names import loose_key, usual_words
from designopt._values.numbers import is_number
from designopt._values.spellings import as_whole

_YES = {"1", "true", "yes", "y", "x", "check", "control"}
_NO = {"", "0", "false", "no", "n", "test", "nan"}
# What lists from Breedbase, the Breeding Management System and their like put under "type".
_CHECKS = {"c", "chk", "checkentry", "localcheck", "standard", "std", "diseasecheck", "stresscheck"}
_TESTS = {"t", "testentry", "entry", "line", "new", "candidate", "na", "nonreplicated"}
_OF_NUMBERS = (
    "entry",
    "line",
    "trt",
    "id",
    "gid",
    "entryno",
    "entrynumber",
    "entrycode",
    "entryid",
)
_OF_ROLES = ("type", "entrytype", "status", "iscontrol", "isacheck", "check", "checks", "standard")


def names_in(table: Table) -> Iterator[str]:
    for line, name in table.names("treatment"):
        if not name:
            raise InputError(f"line {line.number} has no name", "give one or delete the line")
        yield name


def named_by_words(table: Table) -> Table:
    """If a table has both entry numbers and names, choose the names as the treatments."""
    if not table.lenient or table.is_named("treatment"):
        return table
    words, keys = usual_words("treatment"), list(map(loose_key, table.header.cells))
    columns = sorted(
        (k for k, key in enumerate(keys) if key in words), key=lambda k: words.index(keys[k])
    )
    cells = {k: table.column(k) for k in columns}
    in_words = [k for k in columns if 2 * sum(map(is_number, cells[k])) <= len(cells[k])]
    usual = table.candidates("treatment")
    in_words = [k for k in in_words if k in usual or keys[k] not in _OF_NUMBERS]
    if not in_words or len(set(usual) & set(in_words)) > 1 or set(usual) <= set(in_words):
        return table
    chosen = next((k for k in usual if k in in_words), in_words[0])
    numbers = next(k for k in usual if k != chosen)
    # Numbers under a heading for names are names, such as doses, unless they count the lines.
    counting = {str(k + 1) for k in range(len(set(cells[numbers])))}
    if chosen not in usual and keys[numbers] not in _OF_NUMBERS and set(cells[numbers]) != counting:
        return table
    if not all(cells[chosen]) or len(set(cells[chosen])) != len(set(cells[numbers])):
        heading = table.header.cells[chosen]
        doubt(
            f"the column '{heading}' has gaps or repeats, so the entries go by their numbers",
            "to use the names, give every entry a different name",
        )
        chosen = numbers
    return replace(table, named={**table.named, "treatment": table.header.cells[chosen]})


def roles_column(table: Table) -> int | None:
    """Return the position of the column that marks the checks, or None.

    A column with a vague heading such as "Type" is used only if all of its cells are understood.
    """
    if (usual := replace(table, lenient=False).find("control")) is not None or not table.lenient:
        return usual
    for k, heading in enumerate(table.header.cells):
        if loose_key(heading) in _OF_ROLES:
            roles = [_is_check(line.cells[k], numbers=False) for line in table.lines]
            plain = loose_key(heading) not in ("type", "status") or any(
                as_whole(line.cells[k]).lower() not in ("1", "x", "y", "yes", "true") and role
                for line, role in zip(table.lines, roles, strict=True)
            )
            if None not in roles and any(roles) and plain:
                differs(f"the column '{heading}'")
                return k
            if any(roles) and plain:
                odd = table.lines[roles.index(None)]
                doubt(
                    f"the column '{heading}' marks no checks, since line {odd.number} has "
                    f"'{odd.cells[k]}'",
                    "write check or test on that line",
                    ("name the checks with ", Setting("checks", ...)),
                )
    return None


def checks_in(table: Table, column: int | None, default: bool) -> Iterator[bool]:
    texts = list(map(as_whole, table.column(column)))
    own = {
        (text, name) for text, name in zip(texts, names_in(table), strict=True) if text.strip("0")
    }
    numbers = len(dict(own)) == len(own)  # each check has a number of its own
    for line, text in zip(table.lines, texts, strict=True):
        if (is_check := _is_check(text, numbers)) is None:
            raise InputError(f"line {line.number}: control is '{text}'", "give yes or no")
        yield is_check if text else default


def _is_check(text: str, numbers: bool) -> bool | None:
    """Return whether a cell marks a check, or None if it is not understood.

    With `numbers`, any positive whole number marks a check, because FielDHub writes the entry
    number there.
    """
    text = as_whole(text)
    word = loose_key(text) or text
    if word in _YES | _CHECKS or (numbers and text.isdecimal() and int(text[:9])):
        return True
    return False if word in _NO | _TESTS else None
