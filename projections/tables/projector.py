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
    Standing,
    trade_slot,
)
from clearbook.infrastructure.log.index import INGESTS, PRICES, RECORDS, SPANS, TRADE_REFERENCE, TRADE_VERSIONS
from clearbook.infrastructure.stores.sql import Reader, Row, Table
from clearbook.projections.tables.event_rows import rows_of
from clearbook.projections.tables.tally import SOLD, Group, Origin, Sums, Tally

# Part of the stored format: it decides which position a summed row bears.
_MOST_SUMS = 100_000
# Each takes about 700 bytes while it waits to be written.
_MOST_HELD_BACK = 500_000
_spelled = lru_cache(64)(str)


def series_of(event: Event) -> str:
    return "" if isinstance(event, AccountEvent | AccountCorrected) else getattr(event, "code", "")


class Projection:
    """Rows that sum many events are made when the series changes, and are all written by the end of the ingest."""

    def __init__(self, db: Reader, write: Callable[[Table, list[Row]], None], last_day: date = date.max) -> None:
        """No running totals that it builds on are dated after `last_day`, which spares a replay the later log's."""
        self._db, self._write, self.last_day = db, write, last_day
        self._rows: dict[Table, list[Row]] = defaultdict(list)
        self._tally, self._sums = Tally(""), Sums()
        self._prices: dict[tuple[date, bool], set[Decimal]] = defaultdict(set)
        #: The span that is still growing.
        self.series, self.day, self.first, self.last = "", date.min, 0, 0

    def add(self, first: int, events: Iterable[tuple[str, Event]], recorded_at: int) -> None:
        """Takes the events, each with its aggregate's id, from position `first` on.

        Nearly all come in long runs of one of three types, which are added up here with the least work.
        """
        kind, run = "", Group()
        for position, (id, event) in enumerate(events, first):
            series = event.code if isinstance(event, ObligationEvent) else series_of(event)
            if event.date != self.day or series != self.series:
                self._turn(event, position)
                kind = ""
            self.last = position
            if type(event) is MarginSettled:
                if event.session != kind:
                    run = self._tally.group(event.date, kind := event.session)
                so_far = run[event.account]
                so_far.contracts += event.contracts
                so_far.money += event.amount
            elif type(event) is Netted:
                if kind != "netted":
                    run = self._tally.group(event.date, kind := "netted")
                run[event.account].contracts += event.change
            elif type(event) is Concluded and not event.trading_day:
                origin = None if event.change > 0 else SOLD
                self._tally.group(event.date, "concluded", None, None, origin)[event.account].contracts += event.change
                self._concluded(position, id, event)
            elif isinstance(event, ObligationEvent):
                self._obligation(position, id, event)
            else:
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
        sums.write(self._db, self._write_any, self.last_day.isoformat())
        if self.last_day < date.max and (days := [day for each in sums.changes.values() for _, day in each]):
            self.last_day = max(self.last_day, date.fromisoformat(max(days)))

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
            self._concluded(position, id, event)
        elif type(event) is Corrected and event.replaced and (now := event.now):
            self._version(position, id, event, now.trading_day, now)

    def _concluded(self, position: int, id: str, event: Concluded) -> None:
        day = event.trading_day or event.date
        if event.reference and event.change > 0:
            self._rows[RECORDS].append((position, TRADE_REFERENCE, event.reference, event.code, "", _spelled(day)))
        self._version(position, id, event, day, event)

    def _version(self, position: int, id: str, event: ObligationEvent, day: date, terms: Concluded | Standing) -> None:
        """Of an obligation's trade."""
        self._rows[TRADE_VERSIONS].append((position, event.code, _spelled(day), id, event.account, str(terms.price)))
        if not terms.transfer:
            self._prices[day, terms.early].add(terms.price)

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
