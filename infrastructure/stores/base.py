"""What every store offers: consistent readers, and one writer at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager

from clearbook.infrastructure.stores.sql import Row, Table

DEFAULT_WAIT = 600.0
#: How often a listener looks, where nothing tells it of a commit.
GLANCE_SECONDS = 0.02
APPEND_ONLY = "the log is append-only: book a correction instead"
# PostgreSQL cuts longer names short.
_LONGEST_NAME = 63


class StorageError(Exception):
    """The ledger is missing, busy, unreachable, full, damaged or of a newer format. Nothing was half booked."""


class Unavailable(StorageError):
    """Trouble that passes by itself, so a follower waits and tries again."""


class FateUnknown(Unavailable):
    """A commit was asked for and never confirmed. All of it may be there or none, and it is safe to repeat."""


def busy(name: str, wait: float) -> Unavailable:
    return Unavailable(f"{name} is busy: another writer held it for {wait:g} s; try again later, or wait longer")


def read_too_late() -> StorageError:
    return StorageError("the ledger was read after its transaction had ended")


def index_name(table: Table, columns: Sequence[str]) -> str:
    return f"{table.name}_by_{'_'.join(columns)}"[:_LONGEST_NAME]


class Connection(ABC):
    """One transaction. Driver errors leave its `with` block as StorageError."""

    @abstractmethod
    def rows(self, sql: str, parameters: Sequence[object] = ()) -> list[Row]:
        """Runs any statement, after every insert that came before it."""

    @abstractmethod
    def stream(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[Row]:
        """Runs a query of any size. Other statements may run meanwhile; it ends with the transaction."""

    @abstractmethod
    def tables(self) -> set[str]: ...

    @abstractmethod
    def role(self) -> str | None:
        """The role that logged in to the database server; None where there is no server."""

    @abstractmethod
    def insert(self, table: Table, rows: Sequence[Row]) -> None:
        """Adds rows in bulk. It may return before they are written, so leave `rows` alone afterwards."""

    @abstractmethod
    def create(self, table: Table) -> None:
        """Makes a table with its indexes."""

    @abstractmethod
    def clear(self, table: Table) -> None:
        """Leaves the table there and empty, whatever state it was in, without holding up readers."""

    @abstractmethod
    def protect(self, table: Table) -> None:
        """Adds triggers that refuse to update, replace, delete or truncate its rows."""

    @abstractmethod
    def share(self, table: Table, like: Table, appending: bool = False) -> None:
        """Lets whoever may read `like` read this new table too.

        Nobody but its owner may write it or, with `appending`, whoever may add rows to `like`.
        """


class Listener(ABC):
    """Hears of commits, for one thread. It can miss one or imagine one, so a follower also looks now and then."""

    @abstractmethod
    def wait(self, seconds: float) -> bool:
        """Returns True as soon as there may have been a commit since the last call. An outage raises nothing."""

    @abstractmethod
    def close(self) -> None: ...


class Store(ABC):
    """The database that holds a ledger. It is safe to share between threads."""

    #: For messages; never holds a password.
    name: str
    #: Whether this process does the database's work itself.
    embedded: bool

    @abstractmethod
    def reading(self) -> AbstractContextManager[Connection]:
        """A snapshot that no writer blocks or changes. It needs no right to write, and creates nothing."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[Connection]:
        """Takes the write lock before anything is read; commits durably, unless the block raises.

        Raises FateUnknown if the commit was asked for and not confirmed.
        """

    @abstractmethod
    def listener(self) -> Listener: ...

    @abstractmethod
    def exists(self) -> bool:
        """Whether there is anything to connect to; it may still hold no ledger."""

    @abstractmethod
    def token_store(self) -> "Store":
        """The store of the access tokens. It has a write lock of its own, and is closed with this store."""

    @abstractmethod
    def staying_connected(self) -> AbstractContextManager[None]:
        """Lets writers and readers, of tokens too, reuse their connections for as long as any such block lasts."""

    @abstractmethod
    def close(self) -> None: ...
