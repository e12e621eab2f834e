"""What stops a whole file from being read."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from clearbook.domain.refusal import Code
from clearbook.infrastructure.stores.base import StorageError

_SAVE_AGAIN = "fetch it again, or open it and save it as .xlsx with no password"


class FileFault(Exception):
    """The message gives the cause and the remedy. Line 0 is the file as a whole."""

    def __init__(self, message: str, line: int = 0, code: Code = "unreadable") -> None:
        super().__init__(message)
        self.line = line
        self.code: Code = code


class NoHeader(FileFault):
    """Nothing in the rows even resembles a table of records."""


class Lookalike(FileFault):
    """The table is of a known kind that holds no records."""


class Ambiguous(ValueError):
    """A column could mean two things. Every row would repeat the doubt, so it is told once."""


@contextmanager
def guarded(cause: str = "the workbook is cut off or damaged", remedy: str = _SAVE_AGAIN) -> Iterator[None]:
    """Libraries warn of features that are of no concern here, and meet damage with any exception at all."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (FileFault, StorageError, MemoryError):
        raise
    except Exception as error:
        raise FileFault(f"{cause}; {remedy}") from error
