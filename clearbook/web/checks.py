"""The three checks that together vouch for the books, and what each of them found."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Literal

from msgspec import Struct

from clearbook.audit import proofs, verification
from clearbook.following import feed
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.checkpoints import Checkpoint
from clearbook.infrastructure.integrity.tree import TREE, DamagedTree
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.log.damage import Damaged
from clearbook.infrastructure.progress import no_progress
from clearbook.infrastructure.stores.base import Connection, StorageError, Store

UNFINISHED = "the last verify could not finish; the ledger's keeper has the cause in the server's output"


class Check(Struct, frozen=True):
    """What one check found, and when. If it passed, that holds for the first so many `events`."""

    result: Literal["passed", "failed", "not checked"]
    at: datetime | None = None
    events: int | None = None
    #: Why it failed, or was not made.
    reason: str | None = None


class Verified(Struct, frozen=True):
    """A run of `verify`. `events` and `root` are those of the log that it found to match its tree, if it did."""

    finished: datetime
    events: int
    root: bytes
    of_events: Check
    of_figures: Check
    #: Against the checkpoint that was published then.
    of_tree: Check = Check("not checked")
    #: Why it could not finish. It may name hosts and paths, so only the keeper is told.
    trouble: str | None = None

    @property
    def failures(self) -> list[Check]:
        return [each for each in (self.of_tree, self.of_events, self.of_figures) if each.result == "failed"]

    @property
    def ok(self) -> bool:
        return not (self.failures or self.trouble)


class Lagging(Exception):
    """A replica does not hold a checkpoint yet, which says nothing against it."""


def failed(reason: str) -> Check:
    return Check("failed", datetime.now(UTC), reason=reason)


def unchecked(reason: str) -> Check:
    return Check("not checked", reason=reason)


def unfinished(trouble: str) -> Verified:
    return Verified(datetime.now(UTC), 0, b"", unchecked(UNFINISHED), unchecked(UNFINISHED), trouble=trouble)


@contextmanager
def log_holding(store: Store, size: int = 0) -> Iterator[Connection]:
    """The log, which ought to have so many events. Damage to its tree is raised as a Discrepancy."""
    with schema.opened(store) as db, schema.reading_damage():
        if reading.head(db) < size and feed.is_replica(store, db):
            raise Lagging(
                "this server reads a replica that has not yet caught up with the checkpoint; try again shortly"
            )
        if TREE.name not in db.tables():
            raise Discrepancy(0, f"the table {TREE.name} is missing; run `clearbook verify`")
        try:
            yield db
        except DamagedTree as error:
            raise Discrepancy(0, str(error)) from None


def check_tree(store: Store, checkpoint: Checkpoint) -> Check:
    """It reads a few hashes and no event, so it is quick, and says nothing of the events."""
    try:
        with log_holding(store, checkpoint.size) as db:
            proofs.require_within(db, checkpoint)
    except Lagging as error:
        return unchecked(str(error))
    except Discrepancy as found:
        return failed(str(found))
    return Check("passed", datetime.now(UTC), checkpoint.size)


def check_events_and_figures(store: Store) -> Verified:
    """The whole of `verify`, with its two halves told apart."""
    # It reads the books as they are when it begins, so that is the time for which a pass holds.
    hashed: list[proofs.TreeHead] = []
    began, trouble = datetime.now(UTC), None
    try:
        last = Check("passed", began, verification.verify(store, None, no_progress, on_hashed=hashed.append))
    except (Discrepancy, DamagedTree, Damaged) as found:
        last = failed(str(found))
    except StorageError as error:
        last, trouble = unchecked(UNFINISHED), str(error)
    if not hashed:
        skipped = unchecked("figures are recomputed only from events that match the tree")
        return Verified(datetime.now(UTC), 0, b"", last, skipped, trouble=trouble)
    head, of_events = hashed[0], Check("passed", began, hashed[0].size)
    return Verified(datetime.now(UTC), head.size, head.root, of_events, last, trouble=trouble)
