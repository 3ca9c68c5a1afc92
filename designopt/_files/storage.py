"""Write files so that nothing is ever lost."""

import os
import secrets
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from designopt._messages import InputError, Setting

PathLike = str | os.PathLike[str]


def require_writable(path: Path, force: bool) -> None:
    """Refuse now what `write_bytes` would refuse later, before any work is spent."""
    with _explained(path), _draft(_target(path, force)):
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
            raise InputError(f"{path} is not an ordinary file", "give a file name")
        if lock := _held_open(target):
            raise InputError(
                f"{path} is open in Excel or another program",
                f"close it there, or choose another name{lock}",
            )
        if not force:
            raise InputError(
                f"{path} already exists", "choose another name", ("use ", Setting("force", True))
            )
        if not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only", "choose another name")
    return target


def _held_open(target: Path) -> str | None:
    """Return None unless another program has the file open, and then the end of a remedy.

    Excel and LibreOffice leave a lock file beside an open file, and Windows refuses to let another
    program write to it.
    """
    for name in (f"~${target.name}", f".~lock.{target.name}#"):
        if os.path.exists(target.with_name(name)):
            return f" (if it is not open, delete {name})"
    try:
        if os.access(target, os.W_OK):
            target.open("r+b").close()
    except PermissionError:
        return " for now"
    return None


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
    except InputError as error:
        raise InputError(error.message, about="path") from None
    except OSError as error:
        cause = f"cannot write {path}: {error.strerror}"
        raise InputError(cause, "choose another place", about="path") from None


def suffix_of(path: Path, known: Sequence[str]) -> str:
    """The ending of a file's name, which says what to write in it."""
    if path.suffix.lower() not in known:
        raise InputError(f"{path}: end the name in one of {', '.join(known)}")
    return path.suffix.lower()
