"""Read text as people save it, and write files so that nothing is ever lost."""

import codecs
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from designopt._errors import InputError

PathLike = str | os.PathLike[str]

MOST_BYTES = 500_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A file's text with plain line ends. Errors leave naming the file to the caller."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > MOST_BYTES else file.read(size + 1 if size else MOST_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if size > MOST_BYTES:
        raise InputError(f"has {size / 1e6:,.0f} MB; the limit is {MOST_BYTES / 1e6:,.0f} MB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def require_writable(path: Path, force: bool) -> None:
    """Refuse now what `write_bytes` would refuse later, before any work is spent."""
    with _explained(path):
        target = _target(path, force)
        with _draft(target):
            pass


def write_bytes(path: Path, data: bytes, force: bool) -> None:
    """Write a file whole or not at all. An existing one is replaced only if forced."""
    with _explained(path):
        target = _target(path, force)
        with _draft(target) as draft:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            _target(path, force)  # it may have appeared meanwhile
            os.replace(draft, target)


def _target(path: Path, force: bool) -> Path:
    target = Path(os.path.realpath(path))  # write through a link, and keep the link
    if target.exists():
        if not target.is_file():
            raise InputError(f"{path} is not an ordinary file; give a file name")
        if not force:
            raise InputError(f"{path} already exists; choose another name, or use --force")
        if not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only; choose another name")
    return target


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """An empty file in the target's folder, since only there is a rename atomic."""
    draft = target.with_name(f".designopt-{secrets.token_hex(6)}.tmp")
    draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
