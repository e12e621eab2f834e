"""Turns the log into report rows. The rows depend on the log alone, so `ingest`, `rebuild` and `verify` share this."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from functools import lru_cache

from clearbook.domain.account import AccountCorrected, AccountEvent
from clearbook.domain.aggregate import Event
from clearbook.domain.catalogue import Ingested
from clearbook.domain.codes import is_bought
from clearbook.domain.obligation import (
    Concluded,
    Corrected,
    MarginSettled,
    Netted,
    ObligationEvent,
    Posting,
    trade_slot,
)
from clearbook.infrastructure.log.index import INGESTS, PRICES, RECORDS, SPANS, TRADE_REFERENCE, TRADE_VERSIONS
from clearbook.infrastructure.stores.sql import Reader, Row, Table
from clearbook.projections.tables.event_rows import rows_of
from clearbook.projections.tables.tally import SOLD, Origin, Sums, Tally

# Part of the stored format: it decides which position a summed row bears.
_MOST_SUMS = 100_000
# Each takes about 700 bytes while it waits to be written.
_MOST_HELD_BACK = 500_000
_spelled = lru_cache(64)(str)


def series_of(event: Event) -> str:
    return "" if isinstance(event, AccountEvent | AccountCorrected) else getattr(event, "code", "")


class Projection:
    """Rows that sum many events are made when the series changes, and are all written by the end of the ingest."""

    def __init__(self, db: Reader, write: Callable[[Table, list[Row]], None]) -> None:
        self._db, self._write = db, write
        self._rows: dict[Table, list[Row]] = defaultdict(list)
        self._tally, self._sums = Tally(""), Sums()
        self._prices: dict[tuple[date, bool], set[Decimal]] = defaultdict(set)
        #: The span that is still growing.
        self.series, self.day, self.first, self.last = "", date.min, 0, 0

    def add(self, first: int, events: Iterable[tuple[str, Event]], recorded_at: int) -> None:
        """Takes the events, each with its aggregate's id, from position `first` on."""
        for position, (id, event) in enumerate(events, first):
            if isinstance(event, ObligationEvent):
                if event.date != self.day or event.code != self.series:
                    self._turn(event, position)
                if type(event) is MarginSettled:  # These two are most events, and the simplest.
                    self._tally.add_plain(event.date, event.session, event.account, event.contracts, event.amount)
                elif type(event) is Netted:
                    self._tally.add_plain(event.date, event.reason, event.account, event.change)
                else:
                    self._obligation(position, id, event)
                self.last = position
            else:
                if event.date != self.day or series_of(event) != self.series:
                    self._turn(event, position)
                self.last = position
                self._other(position, event, recorded_at)
        self._flush()

    def finish(self) -> None:
        self._end_span()
        self._sum_up()
        self._write_sums()

    def _turn(self, event: Event, position: int) -> None:
        self._end_span()
        if series_of(event) != self.series or self._tally.size >= _MOST_SUMS:
            self._sum_up()
            self._tally = Tally(series_of(event))
            # A series' next sums go on from those before them.
            if series_of(event) in self._sums.positions or len(self._sums.changes) >= _MOST_HELD_BACK:
                self._write_sums()
        self.series, self.day, self.first = series_of(event), event.date, position

    def _end_span(self) -> None:
        if self.first:
            self._rows[SPANS].append((self.last, self.first, self.series, self.day.isoformat()))
        self.first, self.day = 0, date.min

    def _sum_up(self) -> None:
        if self._tally.size:
            self._tally.sum_into(self._sums, self.last)
            self._tally = Tally(self.series)
        for (day, early), prices in self._prices.items():
            self._rows[PRICES].append(
                (self.last, self.series, trade_slot(day, early), str(min(prices)), str(max(prices)))
            )
        self._prices.clear()
        self._flush()

    def _write_sums(self) -> None:
        sums, self._sums = self._sums, Sums()
        sums.write(self._db, self._write_any)

    def _write_any(self, table: Table, rows: list[Row]) -> None:
        if rows:
            self._write(table, rows)

    def _flush(self) -> None:
        for table, rows in self._rows.items():
            self._write_any(table, rows)
        self._rows = defaultdict(list)

    def _obligation(self, position: int, id: str, event: ObligationEvent) -> None:
        if posting := event.posting():
            self._tally.add(event.account, posting, None, self._origin(id, posting.kind))
        else:
            # An undo's reversal counts just as the event that it reverses did.
            plain = type(event) is Corrected and event.undoes is not None and not event.of_correction
            for posting in event.restated():
                self._tally.add(event.account, posting, None if plain else event.date, self._origin(id, posting.kind))
        if type(event) is Concluded:
            day, early, price, transfer = event.trading_day or event.date, event.early, event.price, event.transfer
            if event.reference and event.change > 0:
                self._rows[RECORDS].append((position, TRADE_REFERENCE, event.reference, event.code, "", _spelled(day)))
        elif type(event) is Corrected and event.replaced and (now := event.now):
            day, early, price, transfer = now.trading_day, now.early, now.price, now.transfer
        else:
            return
        self._rows[TRADE_VERSIONS].append((position, event.code, _spelled(day), id, event.account, str(price)))
        if not transfer:
            self._prices[day, early].add(price)

    def _origin(self, obligation: str, kind: str) -> Origin | None:
        if kind == "concluded":
            return None if is_bought(obligation) else SOLD
        return Origin(self.series, obligation) if kind == "default_penalty" else None

    def _other(self, position: int, event: Event, recorded_at: int) -> None:
        for table, row in rows_of(position, event):
            self._rows[table].append(row)
        if isinstance(event, AccountEvent | AccountCorrected):
            self._account(AccountCorrected.repeating(event) if isinstance(event, AccountEvent) else event)
        elif isinstance(event, Ingested):
            self._rows[INGESTS].append((position, recorded_at))
            self.finish()

    def _account(self, event: AccountCorrected) -> None:
        posting = Posting(event.own_date or event.date, event.kind, event.count, event.amount)
        origin = Origin(event.code or "", event.id) if event.kind == "other" else None
        self._tally.add(event.account, posting, event.date if event.own_date else None, origin)
