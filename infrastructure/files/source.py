"""What a ledger takes records from."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from clearbook.domain.records.models import Record
from clearbook.domain.refusal import Refusal


class Unread(Refusal):
    """The refusal of a row that never became a record, with the row itself."""

    def __init__(
        self, cause: Refusal, kept: Sequence[Mapping[str, Any]] | str, known: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(cause.code, cause.message)
        #: The fields of a table's row, of which those at fault are as they were written; or else text that is no JSON.
        self.kept = kept
        #: What is certain of its type, its series and its time.
        self.known = known or {}


class BadRow(NamedTuple):
    """A row that cannot be read, and its instrument. The fault is forgiven if rows of that instrument are left out."""

    instrument: str
    refusal: Refusal


def known_of(entry: Refusal | BadRow) -> Mapping[str, Any] | None:
    refusal = entry.refusal if isinstance(entry, BadRow) else entry
    known = refusal.known if isinstance(refusal, Unread) else None
    return {**(known or {}), "code": entry.instrument} if isinstance(entry, BadRow) else known


# A line number, and what stands there: a record, its fields (with `type`), or why the line cannot be read.
Entry = tuple[int, Mapping[str, Any] | Record | Refusal | BadRow]


class Source(Protocol):
    """One file. Its attributes hold once `entries` has been read to its end."""

    @property
    def name(self) -> str:
        """As the user gave it."""

    @property
    def kind(self) -> str:
        """What the file was taken for, in a few words: "trade CSV", "f07 day results"."""

    @property
    def sha256(self) -> str | None: ...

    @property
    def skipped(self) -> int:
        """Rows that hold no record: totals, spreads, expiry rows."""

    @property
    def left_out(self) -> Mapping[str, Sequence[str]]:
        """Why rows were skipped, in a few words such as "spreads", and the distinct instruments of those rows."""

    @property
    def warnings(self) -> list[tuple[str, str]]:
        """Each a code and a message."""

    @property
    def whole_market(self) -> bool:
        """An exchange's file: rows of series that the ledger does not follow are left out, not refused."""

    @property
    def only_listed(self) -> bool:
        """The user asked for rows of instruments that the ledger does not list to be left out."""

    @property
    def with_terms(self) -> bool:
        """The user asked for the series of the exchange's list to have the terms that it gives."""

    def entries(self) -> Iterator[Entry]:
        """Never raises for bad content: a fault of the whole file is its last entry, at its line or at 0."""
