"""A small gzipped file may unpack to a huge one, so it is measured before it is held."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from designopt._files.tables.decoding import GZIP, read_bytes
from designopt._messages import InputError


def unpacked_chunks(path: Path) -> Iterator[bytes]:
    """Yield the unpacked contents of a gzipped file, and nothing for any other file.

    Damage is ignored here, because the reader that follows reports it.
    """
    if not path.is_file():  # a pipe can be read only once
        return
    with suppress(OSError, EOFError, zlib.error), path.open("rb") as raw:
        if raw.peek(2).startswith(GZIP):
            file = gzip.GzipFile(fileobj=raw)
            while chunk := file.read(2**20):
                yield chunk


def read_measured(path: Path, most: int) -> bytes:
    size = 0
    for chunk in unpacked_chunks(path):
        if (size := size + len(chunk)) > most:
            raise InputError(
                f"unpacks to more than the limit of {most // 10**6} MB",
                "remove the data that you do not need",
            )
    # The chunk beyond its end lets the reader meet any damage there.
    return read_bytes(path, max(size + 2**21, path.stat().st_size) if size else most)
