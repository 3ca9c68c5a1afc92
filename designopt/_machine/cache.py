"""The folders in which compiled code is kept between runs.

They lie outside the installed package: pip would leave them behind there, in a folder that hides
the next install.
"""

import os
import shutil
import tempfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs


def cache_home() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "designopt")
    return platformdirs.user_cache_path("designopt", appauthor=False)


@dataclass(frozen=True)
class CacheFolder:
    """One kernel's files and their checksum. Spoilt machine code would crash whoever loads it."""

    path: Path

    def prepare(self) -> bool:
        """Empty the folder unless it is as it was sealed. False if it cannot be written."""
        try:
            if self.path.exists() and not self._is_intact():
                shutil.rmtree(self.path)
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
        except OSError:
            return False
        return True

    @property
    def is_empty(self) -> bool:
        return not self._files()

    def seal(self) -> None:
        with suppress(OSError):  # the next run then compiles again
            (self.path / "checksum").write_bytes(self._checksum())

    def _is_intact(self) -> bool:
        try:
            return not self._files() or (self.path / "checksum").read_bytes() == self._checksum()
        except OSError:
            return False

    def _files(self) -> list[Path]:
        return sorted(self.path.glob("*/*.nb[ic]"))

    def _checksum(self) -> bytes:
        return b" ".join(b"%08x" % zlib.crc32(file.read_bytes()) for file in self._files())
