"""The field book as CSV."""

from collections.abc import Sequence

from designopt._files.plan_file import field_book
from designopt._files.table import csv_bytes
from designopt._views.book import Book, joint_plan


def as_csv(books: Sequence[Book]) -> bytes:
    return csv_bytes(field_book(joint_plan(books)))
