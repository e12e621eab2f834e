"""The whole check of a ledger. It only reads."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import Any, Protocol

from clearbook.audit.dependants import dependants
from clearbook.audit.hashes import check_range, check_tree, ranges
from clearbook.audit.house_books import HouseBooks
from clearbook.audit.proofs import TreeHead, require_within, tree_head
from clearbook.audit.replay import Ingests, LastDays, Run, runs
from clearbook.audit.rows import check_coverage, compare_open
from clearbook.audit.series_books import SeriesBooks
from clearbook.domain.catalogue import Ingested
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.money import exactly
from clearbook.domain.reference.aggregate import REFERENCE
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.checkpoints import Checkpoint
from clearbook.infrastructure.integrity.tree import TREE, WIDTH
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.log.crossings import crossings, require_undoable
from clearbook.infrastructure.log.horizon import Horizon, Stretch, load_horizon, undos
from clearbook.infrastructure.log.index import VOIDS
from clearbook.infrastructure.log.loading import load_series, series_codes
from clearbook.infrastructure.log.lookups import sealed_through, standing_seals
from clearbook.infrastructure.log.stored_history import StoredHistory
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.infrastructure.stores.sql import LOG
from clearbook.infrastructure.stores.times import Damaged
from clearbook.projections.tables.definitions import TABLES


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
    except Damaged as error:
        return Discrepancy(
            0, f"something stored cannot be read ({error}); `clearbook rebuild` remakes the report tables"
        )


def verify(
    store: Store,
    checkpoint: Checkpoint | None,
    progress: Progress,
    workers: Workers | None = None,
    only_since: bool = False,
    on_hashed: Callable[[TreeHead], None] | None = None,
) -> int:
    """Returns the number of events, or raises the first Discrepancy.

    With `only_since`, the checkpoint's own events, and the rows that they made, are taken on trust.
    `on_hashed` is called once the events are found to match the tree, before any figure is recomputed.
    """
    schema.require_store(store)
    trusted = checkpoint.size if checkpoint and only_since else 0
    with store.reading() as db:
        _require_tables(db, store.name)
        if checkpoint and only_since:
            require_within(db, checkpoint)
        head = check_hashes(db, progress, workers, trusted)
        if checkpoint and not only_since:
            require_within(db, checkpoint)
        if on_hashed:
            on_hashed(tree_head(db))
        _check_outcomes(db, trusted, head, progress, workers)
    return head


def _require_tables(db: Connection, name: str) -> None:
    tables = db.tables()
    missing = [table.name for table in (LOG, TREE, *TABLES) if table.name not in tables]
    if len(missing) == len(TABLES) + 2:
        raise schema.no_ledger(name)
    if LOG.name in missing:
        raise Discrepancy(1, f"the log's table, {LOG.name}, is missing; restore the ledger from a copy")
    schema.require_understood(db, name)
    schema.require_tables(db, name, tables, current=True)
    if missing:
        raise Discrepancy(0, f"the table {missing[0]} is missing; `clearbook rebuild` remakes it")


def check_hashes(db: Connection, progress: Progress, workers: Workers | None = None, trusted: int = 0) -> int:
    """Returns the number of events."""
    head = reading.last_position(db)
    lowest = db.rows(f"SELECT MIN(notification_id) FROM {LOG.name}")[0][0]
    if lowest != 1:
        raise Discrepancy(1, "the log does not begin with this event")
    # The tree's own size bounds the work, even if a row has been given an absurd position.
    last_tile = db.rows(f"SELECT MAX(tile) FROM {TREE.name} WHERE level = 0")[0][0]
    tiles = (
        last_tile + 1 if trusted and isinstance(last_tile, int) else db.rows(f"SELECT COUNT(*) FROM {TREE.name}")[0][0]
    )
    parts = ranges(min(head, tiles * WIDTH + 1), trusted)

    def roots() -> Iterator[bytes]:
        results = workers.run(check_range, parts) if workers else (attempt(check_range, db, *each) for each in parts)
        for (_, last), result in zip(parts, results, strict=True):
            if isinstance(result, Discrepancy):
                raise result
            progress("Checking hashes", last, head)
            yield result

    check_tree(db, head, roots(), trusted)
    if next(reading.at(db, [head])).type != Ingested.type:
        raise Discrepancy(head + 1, "the log ends in the middle of an ingest: it was cut short")
    return head


def _check_outcomes(db: Connection, trusted: int, head: int, progress: Progress, workers: Workers | None) -> None:
    _check_voids(db, head)
    sizes, done = check_coverage(db, trusted, head), trusted
    if trusted and any(each.position > trusted for each in reading.streams(db, [REFERENCE], head)):
        # New reference data was judged by every series, also by those that have booked nothing since.
        sizes = dict.fromkeys(series_codes(db, Horizon(head)), 0) | sizes
    codes = sorted(sizes, key=lambda code: -sizes[code])

    def advance(events: int) -> None:
        nonlocal done
        done += events
        progress("Recomputing", done, head)

    if workers:
        results = []
        for code, result in zip(codes, workers.run(check_series, [(code, trusted) for code in codes]), strict=True):
            advance(sizes[code])
            results.append(result)
    else:
        results = [attempt(check_series, db, code, trusted, advance) for code in codes]
    found = [each for each in results if each]
    if found := found or [
        each for check in (_check_undos, _check_seals) if (each := attempt(check, db, trusted, head))
    ]:
        raise min(found, key=lambda each: each.position or head + 1)


def _check_voids(db: Connection, head: int) -> None:
    """Every other check reads the log through this table, so it comes first."""
    if VOIDS.name in db.tables():
        with schema.naming_damage():
            expected = {row for undo in undos(db, head) for row in undo.void_rows()}
        if set(db.rows("SELECT first, last, position FROM voids")) != expected:
            raise Discrepancy(0, f"the table {VOIDS.name} does not match the log; `clearbook rebuild` remakes it")


def check_series(db: Connection, code: str, trusted: int, on_checked: Callable[[int], None] = lambda _: None) -> None:
    """An empty code stands for the events of no series. `on_checked` is told of each further number of events."""
    head, start, ingests = reading.last_position(db), load_horizon(db, trusted), Ingests(db, trusted)
    later_undos = [each for each in undos(db, head) if each.own.first > trusted]
    open = OpenObligations()
    if code and trusted:
        history = StoredHistory(db, code, start)
        open = OpenObligations(None, history.open_obligations(load_series(db, code, start), changed_from=trusted + 1))
    books = (
        SeriesBooks(db, code, start, open, ingests, later_undos)
        if code
        else HouseBooks(db, start, ingests, later_undos)
    )
    last_day = date.max if trusted else date.min
    for run in runs(db, code, Stretch(trusted + 1, head)):
        last_day = Run(db, run, books).check_events_and_rows(on_checked, last_day)
    if code:
        books.begin(head)
    compare_open(db, code, open.all(), from_the_start=not trusted)


def _check_undos(db: Connection, trusted: int, head: int) -> None:
    sealed = LastDays.of_seals(db)
    for undo in (each for each in undos(db, head) if each.own.first > trusted):
        before, (named, *others) = load_horizon(db, undo.own.first - 1), undo.taken_back
        if later := dependants(db, undo.taken_back, before):
            raise Discrepancy(
                undo.own.last - 1, f"this undo left ingest {later[0].last} standing, which relied on what it took back"
            )
        try:
            require_undoable(db, named, others, before, sealed.at(before.position))
        except Refusal as refusal:
            raise Discrepancy(undo.own.last - 1, f"this undo crossed a seal: {refusal}") from refusal


def _check_seals(db: Connection, trusted: int, head: int) -> None:
    """No ingest changed a day that was sealed when it was booked."""
    if not (sealed := standing_seals(db, Horizon(head))):
        return
    ends_of_undos = {each.own.last for each in undos(db, head)}
    last_days = LastDays.of_seals(db)
    for ingest in Ingests(db, trusted):
        if ingest.first > sealed[0][0] and ingest.last not in ends_of_undos:
            horizon = load_horizon(db, ingest.last)
            through = sealed_through(db, horizon.at(ingest.first - 1), last_days.at(ingest.first))
            for stored in crossings(db, ingest, horizon, through) if through else ():
                raise Discrepancy(stored.position, f"this changed figures that were sealed through {through}")
