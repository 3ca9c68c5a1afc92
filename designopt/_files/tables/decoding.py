"""Turn a file's bytes into text, however it was saved."""

import codecs
import gzip
import io
import os
import re
import zlib
from pathlib import Path
from typing import BinaryIO

from designopt._messages import InputError, Setting, doubt

MOST_BYTES, MOST_MATRIX_BYTES = 20_000_000, 500_000_000
GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Exports of a fixed width fill up a cell with zero bytes.
_PADDING = re.compile(r'(?<=[^\0])\0+(?=[,;\t|\n"]|$)')
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949"]


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    """Return a file's bytes, unpacked if it is gzipped.

    Errors in this module do not name the file. The caller adds its name.
    """
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            data = b"" if size > most else file.read(size or most + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if data.startswith(GZIP):
        data = _unpacked(io.BytesIO(data), most + 1)
    if max(size, len(data)) > most:
        raise InputError(
            f"is larger than the limit of {most // 10**6} MB",
            "remove the data that you do not need",
        )
    return data


def first_bytes(path: Path, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            return _unpacked(file, count) if file.peek(2).startswith(GZIP) else file.read(count)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None


def _unpacked(file: BinaryIO, most: int) -> bytes:
    try:
        # One read of the whole limit would reserve it all, however little there is.
        packed, found = gzip.GzipFile(fileobj=file), bytearray()
        while piece := packed.read(min(2**22, most - len(found))):
            found += piece
        return bytes(found)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"is gzipped, but cannot be unpacked: {error}") from None


def decode(data: bytes, name: object, encoding: str | None = None) -> str:
    """Return the text, with plain line ends. A byte order mark overrides `encoding`."""
    encoding = next((known for mark, known in _MARKS if data.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(data[:200])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        number = data.count(b"\n", 0, start) + 1
        if encoding:
            raise InputError(
                f"line {number} is not {encoding} text", "save the file as UTF-8"
            ) from None
        mostly = data.decode(errors="replace")
        if 2 * mostly.count("\ufffd") <= sum(
            not c.isascii() for c in mostly[:1_000_000]
        ) and not re.search(rb"[\x80-\xff]{4}", data[start : start + 8]):
            raise InputError(
                f"line {number} is not UTF-8, though the rest is", "retype that line"
            ) from None
        text = _from_code_page(data, name, number)
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    text = _PADDING.sub("", text) if "\0" in text else text
    if re.search("[\0-\x08]", text):
        raise InputError("is neither text nor a workbook", "save it as CSV or .xlsx")
    return text.lstrip("\ufeff")


def _unmarked_utf16(start: bytes) -> str | None:
    """Detect UTF-16 without a byte order mark by its zero bytes, and return its name or None.

    Zero bytes that only pad the cells of a UTF-8 text do not count.
    """
    even, odd = start[::2].count(0), start[1::2].count(0)
    text = _PADDING.sub("", start.decode(errors="replace").rstrip("\0\ufffd"))
    if not even + odd or not re.search("[\0-\x08\x0e-\x19\ufffd]", text):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _from_code_page(data: bytes, name: object, number: int) -> str:
    """Decode a text in its most likely code page, with a warning if another could be meant."""
    from charset_normalizer import from_bytes

    sample = b" ".join(
        re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", data[:1_000_000]) or [data[:99]]
    )
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5, enable_fallback=False)
    chaos = {page: m.chaos for m in matches for page in m.could_be_from_charset}
    # In Latin script an accented letter stands among plain ones; in others, all bytes are high.
    latin = not re.search(rb"[\x80-\xff]{4}", sample)
    pages = [page for page in _CODE_PAGES if _reads(data, page) and (latin or page in chaos)]

    def oddity(page: str) -> tuple[int, float]:
        text = sample.decode(page, "replace")
        strays = sum(not c.isalpha() for c in re.findall("[\u0080-\u1fff](?=[^\\W\\d]{2})", text))
        return (strays, 0) if latin else (0, chaos[page])

    page = min(pages, key=oddity, default=None)
    if page is None:
        raise InputError(
            f"line {number} is not UTF-8, and its code page (text encoding) is unclear",
            ("name it, as in ", Setting("encoding", "cp1250")),
            "save the file as UTF-8",
        )
    text = data.decode(page)
    if page != "cp1252" or text != data.decode("cp1250", "replace"):
        words = ", ".join(list(dict.fromkeys(sample.decode(page, "replace").split()))[:3])
        note = f"{name}: line {number} is not UTF-8, so it was read as {page} ({words})"
        doubt(note, ("if that is wrong, give ", Setting("encoding", ...)))
    return text


def _reads(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeError:
        return False
    return True
