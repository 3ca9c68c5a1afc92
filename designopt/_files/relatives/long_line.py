"""A line of a marker file, which is cut into cells only if that cannot be avoided."""

import csv
from dataclasses import dataclass
from functools import cached_property

from designopt._messages import InputError


@dataclass(frozen=True)
class LongLine:
    """A line that is not yet split into cells. In each cell, text from `cut_at` on is ignored."""

    number: int
    text: str
    mark: str
    cut_at: str | None = None

    @cached_property
    def cells(self) -> list[str]:
        try:
            cells = next(csv.reader([self.text], delimiter=self.mark, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {self.number}: {error}", "check its quotes") from None
        return [cell.partition(self.cut_at)[0] for cell in cells] if self.cut_at else cells

    def parted(self, count: int) -> tuple[list[str], str] | None:
        """The first cells, and the text of the others; None if quotes or padding are in the way."""
        *first, rest = self.text.split(self.mark, count)
        padded = self.mark == " " and "  " in self.text
        if len(first) < count or padded or any(cell.count('"') % 2 for cell in first):
            return None
        return [cell.strip('" ') for cell in first], rest.replace('"', "")
