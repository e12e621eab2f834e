"""What an ingest or an undo answers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any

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
        of_python = f"record {self.line}" if self.line else ""
        where = of_python if self.file is None else f"{self.file}:{self.line}" if self.line else self.file
        return ": ".join(filter(None, (where, self.code, self.message)))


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
    """What a file was taken for, and how many records it gave and rows it did not.

    `left_out` says why rows were skipped, and of which instruments they were.
    """

    name: str
    kind: str
    used: int
    skipped: int
    left_out: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Mended:
    """A record that becomes a correction. `fields` has the old and the new value of each field that changes."""

    file: str | None
    line: int
    record: str
    action: str
    fields: dict[str, tuple[Any, Any]]


@dataclass(frozen=True)
class Receipt:
    """`position` is that of the ledger's last event. It is this ingest's own only if `booked`.

    A dry run books nothing, and neither does an ingest that finds only duplicates.
    """

    accepted: int
    duplicates: int
    position: int
    warnings: list[Notice]
    files: list[FileRead]
    booked: bool = False
    #: The records that a partial ingest left out.
    refused: list[Problem] = field(default_factory=list)
    #: How many of the accepted records became corrections.
    amended: int = 0
    #: Of a dry run that amends: what each of those corrections changes, and by account the money that they move.
    changes: list[Mended] = field(default_factory=list)
    moved: dict[str, Decimal] = field(default_factory=dict)


@dataclass(frozen=True)
class IngestUndone:
    """An ingest that an undo took back, and how many records it had booked."""

    position: int
    recorded_at: datetime
    by: str | None
    files: list[str]
    accepted: int


@dataclass(frozen=True)
class UndoReceipt:
    """What an undo took back or, unless `booked`, would. `position` is that of the ledger's last event."""

    ingests: list[IngestUndone]
    series: list[str]
    #: By account: the change of its balance.
    moved: dict[str, Decimal]
    position: int
    booked: bool
    seals_lifted: list[date] = field(default_factory=list)
