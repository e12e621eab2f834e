"""Finds the records for the checks that look across a whole ingest. The ingest and `verify` share these."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import cast

from clearbook.domain.aggregate import Input
from clearbook.domain.clearing.admission import is_new, require_home
from clearbook.domain.clearing.listing import can_lose_ground, require_ground
from clearbook.domain.corrections.correct import is_of_series
from clearbook.domain.records.models import RECORDS, Correction
from clearbook.domain.reference.aggregate import REFERENCE, Reference, ReferenceCorrected, SpreadSet
from clearbook.domain.reference.rules import overlap_of
from clearbook.domain.refusal import Refusal
from clearbook.domain.register import Register
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import Horizon, Stretch
from clearbook.infrastructure.log.index import ENTRY
from clearbook.infrastructure.log.loading import Recorded, RegisterInLog, recorded
from clearbook.infrastructure.log.recent_series import standing_terms
from clearbook.infrastructure.stores.sql import Reader, Where, batches, unindexed

_ACCOUNTS_AT_ONCE = 20_000


def unsound(db: Reader, ingest: Stretch, horizon: Horizon, reference: Reference) -> Iterator[tuple[int, Refusal]]:
    """The position of each record that does not fit with all the others, now that they are booked."""
    sql = "SELECT DISTINCT type || '' FROM records WHERE position BETWEEN ? AND ?"
    types = {type for (type,) in db.rows(sql, ingest)}
    if types & {"listing", "correction"}:
        yield from _groundless(db, ingest, horizon, reference)
    if types & {"spread", "correction"} and reference.spreads:
        yield from _overlapping(db, ingest, reference)
    if ENTRY in types:
        yield from _misplaced(db, ingest, horizon)


def _overlapping(db: Reader, ingest: Stretch, reference: Reference) -> Iterator[tuple[int, Refusal]]:
    for stored in reading.streams(db, [REFERENCE], ingest.last):
        if stored.position >= ingest.first and stored.type in (SpreadSet.type, ReferenceCorrected.type):
            record = cast(Input, stored.event()).received().record
            spread = getattr(record, "target", record)
            if spread.type == "spread" and (refusal := overlap_of(spread, reference)):
                yield stored.position, refusal


def _misplaced(db: Reader, ingest: Stretch, horizon: Horizon) -> Iterator[tuple[int, Refusal]]:
    sql = "SELECT identity, position FROM records WHERE position BETWEEN ? AND ? AND type || '' = ?"
    for rows in batches(db.stream(sql, (*ingest, ENTRY)), _ACCOUNTS_AT_ONCE):
        positions = defaultdict(list)
        for account, position in rows:
            positions[account].append(position)
        earlier = horizon.at(ingest.first - 1).select(
            "identity", "records", Where("type = ?", ENTRY).among("identity", positions)
        )
        moved = {account for (account,) in db.rows(*earlier)}
        faults: dict[str, Refusal] = {}
        for account, refusal in Register(RegisterInLog(db, horizon)).faults(positions.keys() - moved, moved):
            faults.setdefault(account, refusal)
        yield from ((position, refusal) for account, refusal in faults.items() for position in positions[account])


def _groundless(db: Reader, ingest: Stretch, horizon: Horizon, reference: Reference) -> Iterator[tuple[int, Refusal]]:
    """The position of each record that leaves an additional code with no ground."""
    sql = (
        "SELECT position, type, code FROM records WHERE position BETWEEN ? AND "
        "? AND type || '' IN ('listing', 'correction')"
    )
    terms, seen = cache(lambda code: standing_terms(db, code, horizon)[0]), set()
    for position, type, code in sorted(db.rows(sql, ingest)):
        if code and code not in seen and can_lose_ground(code, type, reference):
            seen.add(code)
            try:
                require_ground(code, reference, terms)
            except Refusal as refusal:
                yield position, refusal


def inadmissible(db: Reader, ingest: Stretch, horizon: Horizon) -> Iterator[tuple[int, Refusal]]:
    """The position of each record that was booked although the ledger had one with its identity."""
    same = Where(f"type = later.type AND identity = later.identity AND {unindexed('position')} < later.position")
    sql = (
        "SELECT position, type, identity FROM records later"
        f" WHERE position BETWEEN ? AND ? AND EXISTS ({horizon.select('1', 'records', same).sql})"
    )
    for position, type, identity in sorted(db.rows(sql, ingest)):
        if type in RECORDS:
            *earlier, this = recorded(db, type, [identity], horizon.at(position))
            try:
                _admit(
                    this,
                    [each for each in earlier if each.position < ingest.first or not each.corrected_on],
                    earlier[0],
                )
            except Refusal as refusal:
                yield position, refusal


def _admit(this: Recorded, earlier: list[Recorded], first: Recorded) -> None:
    record = this.record
    if this.corrected_on:
        require_home(record, first.code)
    elif isinstance(record, Correction) and this.code and not is_of_series(record):
        return  # It repeats a correction of reference data in a series, whose own replay checks that.
    elif not is_new(record, [each.record for each in earlier]):
        raise Refusal("conflict", f"{record.type} {record.identity} was booked twice")
