"""Recognising a ledger, and opening one that this release understands."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import InvalidOperation
from typing import Literal

import msgspec

from clearbook.domain import editions
from clearbook.domain.catalogue import FORMAT, LEDGER
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.integrity.tree import TREE
from clearbook.infrastructure.log import index
from clearbook.infrastructure.log.damage import UNREADABLE, reading_stored
from clearbook.infrastructure.log.index import VERSION
from clearbook.infrastructure.stores.base import Connection, StorageError, Store
from clearbook.infrastructure.stores.sql import LOG
from clearbook.infrastructure.stores.times import Damaged


def holds_ledger(db: Connection) -> bool:
    return LOG.name in db.tables()


def no_ledger(name: str) -> StorageError:
    return StorageError(f"there is no ledger at {name}; check --db, or make one with `clearbook ingest`")


def damaged() -> StorageError:
    return StorageError("the ledger is damaged; run `clearbook verify` to see where")


@contextmanager
def naming_damage() -> Iterator[None]:
    """For a job that runs the rules. Its loaders tell of damage, and any other error stays the bug that it is."""
    try:
        yield
    except Damaged as error:
        remedy = "run `clearbook verify`, and if that finds nothing, report this as a fault in clearbook"
        raise StorageError(f"the ledger seems damaged ({error}); {remedy}") from error


@contextmanager
def reading_damage() -> Iterator[None]:
    """For a job that only reads what is stored."""
    with naming_damage(), reading_stored():
        yield


@contextmanager
def reporting() -> Iterator[None]:
    """For a report. It reads cells as it goes, so a cell that cannot be read is damage, and any other error a bug."""
    with naming_damage():
        try:
            yield
        except (msgspec.DecodeError, InvalidOperation, Refusal) as error:
            # A stored record that no longer parses is `invalid_field`. Any other refusal is the report's bug.
            if isinstance(error, Refusal) and error.code != "invalid_field":
                raise
            raise Damaged(f"{type(error).__name__} {quote(error)}") from error


class _Versions(msgspec.Struct):
    """What the first and the last event of the ledger's own stream say of it."""

    format: int | None = None
    edition: int = editions.FIRST


def _versions(db: Connection, which: str) -> _Versions:
    """Every format, however it differs otherwise, must answer this query."""
    sql = f"SELECT state FROM {LOG.name} WHERE originator_id = ? ORDER BY originator_version {which} LIMIT 1"
    try:
        ((state,),) = db.rows(sql, (LEDGER,))
        return msgspec.json.decode(state, type=_Versions)
    except UNREADABLE:
        return _Versions()


def require_understood(db: Connection, name: str) -> int | None:
    """Refuses a ledger that a later release has founded or written to. Returns its format, if that can be read."""
    format, edition = _versions(db, "ASC").format, _versions(db, "DESC").edition
    if format and format > FORMAT:
        raise StorageError(f"{name} is in format {format}, and this clearbook knows only {FORMAT}; upgrade clearbook")
    if edition > editions.CURRENT:
        raise StorageError(
            f"{name} has been written to by edition {edition} of the rules, and this clearbook knows only "
            f"{editions.CURRENT}; upgrade clearbook"
        )
    return format


def require_tables(db: Connection, name: str, present: set[str], current: bool) -> None:
    """A reader can do with report tables of an earlier version. Whoever writes or checks them needs `current` ones."""
    ((version,),) = db.rows(f"SELECT MAX(version) FROM {VERSION.name}") if VERSION.name in present else [(1,)]
    is_earlier = isinstance(version, int) and version < index.TABLE_VERSION
    is_later = isinstance(version, int) and version > index.TABLE_VERSION
    if version == index.TABLE_VERSION or (is_earlier and not current):
        return
    upgrade = ", or upgrade clearbook" if is_later else ""
    raise StorageError(
        f"the report tables of {name} are of version {version}, and this clearbook's are of version "
        f"{index.TABLE_VERSION}; run `clearbook rebuild`{upgrade}"
    )


def require_ledger(
    db: Connection, name: str, report_tables: Literal["any", "readable", "current"] = "readable"
) -> None:
    if LOG.name not in (present := db.tables()):
        raise no_ledger(name)
    if require_understood(db, name) is None:
        raise damaged()
    if report_tables != "any":
        require_tables(db, name, present, current=report_tables == "current")


def try_writing(db: Connection) -> None:
    """Fails where a real write would, for want of a right or on a standby, and changes nothing."""
    db.rows(f"DELETE FROM {TREE.name} WHERE level = -1")


def require_store(store: Store) -> None:
    if not store.exists():
        raise no_ledger(store.name)


@contextmanager
def opened(store: Store) -> Iterator[Connection]:
    """A reader of a ledger that this release understands."""
    require_store(store)
    with store.reading() as db:
        require_ledger(db, store.name)
        yield db
