"""Reads what some ingests booked, and gives the events that undo it. `undo` and `verify` share this."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from clearbook.domain.account import AccountCorrected, AccountEvent
from clearbook.domain.aggregate import AppliedEvent, Event, Stream
from clearbook.domain.catalogue import UNDOS, Undone, UndoneIngest
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.corrections.undo import reverse_account
from clearbook.domain.obligation import Obligation, ObligationEvent
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Series, SeriesUndone
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.log.horizon import Horizon, Stretch
from clearbook.infrastructure.log.stored_history import StoredHistory
from clearbook.infrastructure.stores.sql import Reader

_PAGE = 5000


def standing_ingest(db: Reader, position: int, horizon: Horizon) -> Stretch:
    """The ingest that ends at this position, unless it is the founding, an undo, or undone."""
    ends = [
        end
        for (end,) in db.rows(
            "SELECT position FROM ingests WHERE position <= ? ORDER BY 1 DESC LIMIT 2",
            (min(position, horizon.position),),
        )
    ]
    remedy = "`clearbook ingests` lists the positions"
    if ends[:1] != [position] or len(ends) < 2:
        raise Refusal("unknown_record", f"no ingest ends at position {position}; {remedy}")
    if next(reading.at(db, [position - 1])).aggregate == UNDOS:
        raise Refusal(
            "unknown_record", f"position {position} ends an undo; to have its records back, ingest them again"
        )
    if not horizon.counts(position):
        raise Refusal("unknown_record", f"ingest {position} has already been undone; {remedy}")
    return Stretch(ends[1] + 1, position)


def series_in(db: Reader, ingests: Iterable[Stretch]) -> set[str]:
    sql = "SELECT DISTINCT series || '' FROM spans WHERE position BETWEEN ? AND ?"
    return {code for ingest in ingests for (code,) in db.rows(sql, ingest) if code}


@reading_stored()
def undone_event(db: Reader, ingests: Sequence[Stretch], reason: str, first: int) -> Undone:
    ends = {each.position: each.event().date for each in reading.at(db, [each.last for each in ingests])}
    undone = tuple(UndoneIngest(each.first, each.last, ends[each.last]) for each in sorted(ingests))
    return Undone(max(ends.values()), undone, reason, first)


def account_reversals(db: Reader, ingests: Sequence[Stretch]) -> Iterator[AccountCorrected]:
    for page in _latest_first(db, "", ingests):
        yield from (
            reverse_account(at, event) for at, _, event in page if isinstance(event, AccountEvent | AccountCorrected)
        )


class SeriesReversal:
    """`horizon` ends just before the undo, and already leaves out the `ingests`. The `series` is as it gives it."""

    def __init__(self, db: Reader, series: Series, ingests: Sequence[Stretch], horizon: Horizon) -> None:
        self._db, self._series, self._ingests, self._horizon = db, series, ingests, horizon

    def events(self, open: OpenObligations) -> Iterator[AppliedEvent]:
        """Once they have all been taken, the open obligations are back as they were."""
        db, series, code = self._db, self._series, self._series.id
        spans = _spans(db, code, self._ingests)
        if not spans:
            return
        yield Stream(code, series.version).apply(SeriesUndone(spans[0][1], code))
        history = StoredHistory(db, code, self._horizon)
        still_open = {each.id: each for each in open.all()}
        before: dict[str, Obligation] = {}
        # Each obligation that the ingests touched, as the reversals so far leave it.
        touched: dict[str, Obligation] = {}
        for page in _latest_first(db, code, self._ingests):
            events = [(position, id, event) for position, id, event in page if isinstance(event, ObligationEvent)]
            unseen = sorted({id for _, id, _ in events if id not in touched})
            before |= history.obligations(unseen, series)
            for id, version in history.versions(unseen).items():
                touched[id] = still_open.get(id) or Obligation(id)
                touched[id].version = version
            for position, id, event in events:
                yield touched[id].reverse(position, event, before.get(id))
        open.drop_ended(each for id, each in touched.items() if id not in still_open)


def _spans(db: Reader, code: str, ingests: Iterable[Stretch]) -> list[tuple[Stretch, date]]:
    """Latest first."""
    sql = "SELECT first, position, date FROM spans WHERE position BETWEEN ? AND ? AND series || '' = ?"
    rows = (row for ingest in ingests for row in db.rows(sql, (*ingest, code)))
    return sorted(((Stretch(first, last), date.fromisoformat(day)) for first, last, day in rows), reverse=True)


def _latest_first(db: Reader, code: str, ingests: Iterable[Stretch]) -> Iterator[list[tuple[int, str, Event]]]:
    """Pages of events, each with its position and its aggregate's id."""
    for span, _ in _spans(db, code, ingests):
        for last in range(span.last, span.first - 1, -_PAGE):
            with reading_stored():
                page = [
                    (each.position, each.aggregate, each.event())
                    for each in reading.between(db, max(span.first, last - _PAGE + 1), last)
                ]
            yield page[::-1]
