"""The whole check of a ledger. It only reads."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from clearbook.domain.catalogue import FORMAT, Ingested
from clearbook.domain.money import exactly
from clearbook.infrastructure import schema
from clearbook.infrastructure.audit import Discrepancy
from clearbook.infrastructure.audit.checkpoints import Checkpoint
from clearbook.infrastructure.audit.hashes import check_range, check_tree, ranges
from clearbook.infrastructure.audit.proofs import require_within
from clearbook.infrastructure.audit.replay import check_series
from clearbook.infrastructure.audit.rows import check_coverage
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.infrastructure.tree import TREE, WIDTH
from clearbook.projections import log
from clearbook.projections.tables import TABLES


class Workers(Protocol):
    def run(self, check: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        """Gives `attempt(check, db, *each)` for each, in order; `db` is a worker's own connection to the ledger."""


def attempt(check: Callable[..., Any], db: Connection, *arguments: Any) -> Any:
    """A discrepancy is returned, not raised, so that the first of all of them can be named."""
    try:
        with exactly():
            return check(db, *arguments)
    except Discrepancy as found:
        return found


def verify(store: Store, checkpoint: Checkpoint | None, progress: Progress, workers: Workers | None = None) -> int:
    """Returns the number of events, or raises the first Discrepancy."""
    schema.require_store(store)
    with store.reading() as db:
        _require_tables(db, store.name)
        head = check_hashes(db, progress, workers)
        if checkpoint:
            require_within(db, checkpoint)
        _check_outcomes(db, head, progress, workers)
    return head


def _require_tables(db: Connection, name: str) -> None:
    tables = db.tables()
    missing = [table.name for table in (log.LOG, TREE, *TABLES) if table.name not in tables]
    if len(missing) == len(TABLES) + 2:
        raise schema.no_ledger(name)
    if log.LOG.name in missing:
        raise Discrepancy(1, f"the log's table, {log.LOG.name}, is missing; restore the ledger from a copy")
    if (schema.stored_format(db) or 0) > FORMAT:
        schema.require_ledger(db, name)
    if missing:
        raise Discrepancy(0, f"the table {missing[0]} is missing; `clearbook rebuild` remakes it")


def check_hashes(db: Connection, progress: Progress, workers: Workers | None = None) -> int:
    head = log.last_position(db)
    lowest = db.rows(f"SELECT MIN(notification_id) FROM {log.LOG.name}")[0][0]
    if lowest != 1:
        raise Discrepancy(1, "the log does not begin with this event")
    # The tree's own size bounds the work, even if a row has been given an absurd position.
    leaves = db.rows(f"SELECT COUNT(*) FROM {TREE.name}")[0][0] * WIDTH
    parts = ranges(min(head, leaves + 1))

    def roots() -> Iterator[bytes]:
        results = workers.run(check_range, parts) if workers else (attempt(check_range, db, *each) for each in parts)
        for (_, last), result in zip(parts, results, strict=True):
            if isinstance(result, Discrepancy):
                raise result
            progress("Checking hashes", last, head)
            yield result

    check_tree(db, head, roots())
    if next(log.at(db, [head])).type != Ingested.type:
        raise Discrepancy(head + 1, "the log ends in the middle of an ingest: it was cut short")
    return head


def _check_outcomes(db: Connection, head: int, progress: Progress, workers: Workers | None) -> None:
    sizes, done = check_coverage(db, head), 0
    codes = sorted(sizes, key=lambda code: -sizes[code])

    def advance(events: int) -> None:
        nonlocal done
        done += events
        progress("Recomputing", done, head)

    if workers:
        results = []
        for code, result in zip(codes, workers.run(check_series, [(code,) for code in codes]), strict=True):
            advance(sizes[code])
            results.append(result)
    else:
        results = [attempt(check_series, db, code, advance) for code in codes]
    if found := [each for each in results if each]:
        raise min(found, key=lambda each: each.position or head + 1)
