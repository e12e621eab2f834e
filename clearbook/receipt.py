"""What an ingest answers."""

from collections.abc import Sequence
from dataclasses import dataclass

#: A refusal lists no more bad records than this.
MOST_ERRORS = 100


@dataclass(frozen=True)
class Problem:
    """A bad record. Records given in Python have no file, and `line` counts them from 1."""

    code: str
    file: str | None
    line: int
    message: str

    def __str__(self) -> str:
        place = f"record {self.line}" if self.file is None else f"{self.file}:{self.line}" if self.line else self.file
        return f"{place}: {self.code}: {self.message}"


class Refused(Exception):
    """The input breaks a rule, and nothing was booked. `errors` lists the first 100 bad records."""

    def __init__(self, errors: Sequence[Problem]) -> None:
        super().__init__(errors)
        self.errors = list(errors)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


@dataclass(frozen=True)
class Notice:
    """A warning."""

    code: str
    message: str


@dataclass(frozen=True)
class FileRead:
    """What a file was taken for, and how many records it gave and rows it did not."""

    name: str
    kind: str
    used: int
    skipped: int


@dataclass(frozen=True)
class Receipt:
    """`position` is that of the ledger's last event."""

    accepted: int
    duplicates: int
    position: int
    warnings: list[Notice]
    files: list[FileRead]
