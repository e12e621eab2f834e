"""One settlement month of a contract, or a perpetual: its events, and their fold."""

import datetime as dt
from collections.abc import Sequence
from copy import copy
from decimal import Decimal
from itertools import takewhile
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import replace

from clearbook.domain.aggregate import AppliedEvent, Event, Input, Received, target_of
from clearbook.domain.codes import MARKET, Side
from clearbook.domain.days import CORRECTIONS, SESSION_PHASES, day_of, slot
from clearbook.domain.obligation import Deal
from clearbook.domain.records.models import Clearing, Listing, Record, Resolution, Rounding, SeriesRecord, type_names
from clearbook.domain.records.parsing import parse
from clearbook.domain.series_records import SeriesRecords

Status = Literal["trading", "delivering", "settled"]


class SeriesInput(Input, frozen=True):
    code: str


class Listed(SeriesInput, frozen=True):
    """The exchange opened the series."""

    type = "series.listed"


class Resolved(SeriesInput, frozen=True):
    """The exchange changes the series from the start of this date."""

    type = "series.resolved"


class ClearingRecorded(SeriesInput, frozen=True):
    """A session's prices, or the order to close a delivery. Its outcomes follow."""

    type = "series.clearing_recorded"


class DefaultDeclared(SeriesInput, frozen=True):
    """The clearing house closes part of an account's position. The forced trade follows."""

    type = "series.default_declared"
    account: str


class TransferRecorded(SeriesInput, frozen=True):
    """A position moves between accounts. The two obligations that move it follow."""

    type = "series.transfer_recorded"


class DeliveryReported(SeriesInput, frozen=True):
    """What an account had ready at one stage of the delivery."""

    type = "series.delivery_reported"
    account: str


class CorrectionRecorded(SeriesInput, frozen=True):
    """A correction. `replaces` is the rank of the record that it replaces or cancels.

    A correction of reference data is recorded again in each series that it restates.
    """

    type = "series.correction_recorded"
    replaces: int | None = None


class SeriesUndone(Event, frozen=True):
    """An undo takes back what some ingests booked in the series. The reversals of its obligations' events follow."""

    type = "series.undone"
    code: str


class Note(Struct, frozen=True, omit_defaults=True):
    """Something about a session that an auditor should see.

    Nothing compares the wording of `message`, so `figures` repeats those of its numbers that the session does not hold.
    """

    date: dt.date
    kind: str
    message: str
    figures: tuple[Decimal, ...] = ()


class SessionCleared(Event, frozen=True):
    """A session ended, or a resolution's price was booked. Prices, margin and limit are those in force afterwards."""

    type = "series.session_cleared"
    code: str
    session: str
    status: Status
    price: Decimal
    tick_value: Decimal
    tick: Decimal
    rounding: Rounding
    open_interest: int
    initial_margin: Decimal | None = None
    price_limit: Decimal | None = None
    delivery_price: Decimal | None = None
    final: bool = False
    fx_rate: Decimal | None = None
    index_published: dt.datetime | None = None
    cap: Decimal | None = None
    #: The fees that a close used, by kind of charge.
    fees: dict[str, Decimal] = {}
    resolution: str | None = None
    notes: tuple[Note, ...] = ()
    #: The resolution whose price was the final one (BR 7.1).
    priced_by: str | None = None
    #: A perpetual's funding and dividend, each for one unit of its `lot`.
    funding: Decimal | None = None
    dividend: Decimal | None = None
    lot: int | None = None
    #: The dividend also goes to the contracts that had been made by this time, on the evening before.
    held_at: dt.datetime | None = None

    @property
    def slot(self) -> int:
        return slot(self.date, SESSION_PHASES[self.session])

    @property
    def leaves_trading(self) -> bool:
        """Whether the series still trades after it."""
        return not self.final and self.delivery_price is None

    def without_wording(self) -> "SessionCleared":
        return replace(self, notes=tuple(replace(note, message="") for note in self.notes)) if self.notes else self


class DeliveryFinished(Event, frozen=True):
    """One account's part in a delivery. After a correction it replaces the earlier one; with no contracts, voids it."""

    type = "series.delivery_finished"
    code: str
    account: str
    settlement_day: dt.date
    side: Side
    contracts: int
    due: int
    late: int
    failed: int
    delivered: int
    price: Decimal
    cash: Decimal
    securities: dict[str, int]
    corrected: bool = False


class Restated(Event, frozen=True):
    """The series was cleared again from the records in force: the sessions `withdrawn` give way to `sessions`."""

    type = "series.restated"
    code: str
    corrections: tuple[str, ...]
    #: The listing and the resolutions now in force.
    records: tuple[dict[str, Any], ...]
    withdrawn: tuple[SessionCleared, ...]
    sessions: tuple[SessionCleared, ...]

    def without_wording(self) -> "Restated":
        """Also without the sessions that it replaced only because a note's wording differed."""
        same = same_beginning(self.withdrawn, self.sessions)
        withdrawn, sessions = (
            tuple(each.without_wording() for each in side[same:]) for side in (self.withdrawn, self.sessions)
        )
        return replace(self, withdrawn=withdrawn, sessions=sessions)


def same_beginning(one: Sequence[SessionCleared], other: Sequence[SessionCleared]) -> int:
    """How many sessions the two lists begin with in common, whatever their notes' wording."""
    pairs = enumerate(zip(one, other, strict=False))
    differing = (number for number, (a, b) in pairs if a is not b and a.without_wording() != b.without_wording())
    return next(differing, min(len(one), len(other)))


def listing_and_resolutions(records: Sequence[Record]) -> tuple[Listing | None, list[Resolution]]:
    listing = next((each for each in records if isinstance(each, Listing)), None)
    return listing, [each for each in records if isinstance(each, Resolution)]


def is_judged_by_position(record: dict[str, Any]) -> bool:
    """Of a record as an event keeps it: a default, or a transfer from an account."""
    return bool(record["type"] == "default" or record.get("from_account", MARKET) != MARKET)


def reschedules(correction: dict[str, Any]) -> bool:
    """Of a correction as an event keeps it: whether it can move trades to other days or sessions."""
    return target_of(correction)["type"] in ("calendar", "schedule")


#: Until this edition, a restatement looked up rates and index values afresh for every session.
LATE_QUOTES_IGNORED_SINCE = 2


class Series:
    """All that is known of a series but its trades, which its obligations' own events hold."""

    def __init__(self, code: str) -> None:
        self.id = code
        self.version = 0
        #: The slot up to which it has been cleared.
        self.clock = 0
        self.listing: Listing | None = None
        self.resolutions: list[Resolution] = []
        self.sessions: list[SessionCleared] = []
        self.deliveries: dict[str, DeliveryFinished] = {}
        self.records = SeriesRecords()
        self.corrected_on: set[dt.date] = set()
        #: Every price that a final session has had, those since corrected too.
        self.final_prices: set[Decimal] = set()
        #: By a session's rank: the version of this stream at which the session looked up rates and index values.
        self.quotes_known_at: dict[int, int] = {}
        #: The day of the first default or transfer that was judged by a position and has not been replayed since.
        self.unreplayed_from: dt.date | None = None
        self._last_judged: dt.date | None = None
        #: Whether a correction of the calendar or a schedule may have moved its trades.
        self.rescheduled = False

    def apply(self, event: Event) -> AppliedEvent:
        self.version += 1
        match event:
            case CorrectionRecorded():
                self._correct(event)
            case SeriesInput():
                self._keep(event)
            case SessionCleared():
                self.sessions.append(event)
                self.clock = max(self.clock, event.slot)
                if event.final:
                    self.final_prices.add(event.price)
            case DeliveryFinished():
                self.deliveries[event.account] = event
            case Restated():
                self._restate(event)
        return self, self.version, event

    def _keep(self, event: SeriesInput) -> None:
        self.records.keep(event, self.version)
        if isinstance(event, ClearingRecorded):
            self.quotes_known_at[event.rank] = self.version
        elif isinstance(event, Listed):
            self.listing = event.received().record
        elif isinstance(event, Resolved):
            self.resolutions.append(event.received().record)
        else:
            self._judged_by_position(event.record, event.date)

    def _correct(self, event: CorrectionRecorded) -> None:
        correction = event.received().record
        if correction.target.type not in type_names(SeriesRecord):
            self.rescheduled |= reschedules(event.record)
            return
        rank, record = event.rank if event.replaces is None else event.replaces, correction.record
        if isinstance(record, Clearing) and (event.replaces is None or (record.price is None and self._priced(record))):
            self.quotes_known_at[rank] = self.version
        if record:
            self._judged_by_position(event.record["record"], event.date)
        put_in = None if record is None else Received(record, rank, edition=event.edition)
        self.records.correct(rank, put_in, event.date, self.version)
        if event.edition < LATE_QUOTES_IGNORED_SINCE:
            self.quotes_known_at = dict.fromkeys(self.quotes_known_at, self.version)

    def _priced(self, session: Clearing) -> bool:
        """Whether this session has had a price of its own so far, and so has used no index value."""
        booked = (each.record for each in self.in_force("clearing", since=session.date))
        return any(each.identity == session.identity and each.price is not None for each in booked)

    def _restate(self, event: Restated) -> None:
        self.listing, self.resolutions = listing_and_resolutions([parse(each) for each in event.records])
        self.sessions[max(len(self.sessions) - len(event.withdrawn), 0) :] = event.sessions
        self.clock = max(self.clock, slot(event.date, CORRECTIONS), *(each.slot for each in event.sessions))
        self.corrected_on.add(event.date)
        self.final_prices.update(each.price for each in event.sessions if each.final)
        # A trade can still arrive ahead of whatever no session has passed.
        reached = self.last.date if self.last else dt.date.min
        self.unreplayed_from = reached if self._last_judged and self._last_judged >= reached else None

    def _judged_by_position(self, record: dict[str, Any], day: dt.date) -> None:
        if is_judged_by_position(record):
            self.unreplayed_from = min(day, self.unreplayed_from or day)
            self._last_judged = max(day, self._last_judged or day)

    def copy(self) -> "Series":
        """A series to try events on. It is laid over this one, and so holds only until this one takes another."""
        twin = copy(self)
        vars(twin).update(
            {name: copy(each) for name, each in vars(self).items() if isinstance(each, list | set | dict)}
        )
        twin.records = SeriesRecords(self.records)
        return twin

    def since(self, day: dt.date) -> "Series":
        """The series, for questions about a day and later ones, and for clearing those again.

        One that is not all in memory may give only that part of itself.
        """
        return self

    def sessions_from(self, day: dt.date) -> list[SessionCleared]:
        return list(takewhile(lambda each: each.date >= day, reversed(self.since(day).sessions)))[::-1]

    @property
    def last(self) -> SessionCleared | None:
        return self.sessions[-1] if self.sessions else None

    @property
    def status(self) -> Status:
        return last.status if (last := self.last) else "trading"

    def in_force(self, *types: str, since: dt.date = dt.date.min) -> list[Received[Any]]:
        """The records of these types, as corrections have left them. Of trades, only those that corrections put in.

        `since` leaves out what was booked under an earlier date. No correction is dated before its record.
        """
        return self.since(since).records.of_types(types, since)

    def with_id(self, id: str) -> list[Received[Any]]:
        """The same, of the records that share the ids of trades."""
        return self.records.with_id(id)

    def has_corrected(self, trade: Deal) -> bool:
        """Whether a correction has cancelled or replaced a booked trade."""
        return self.since(day_of(trade.slot)).records.is_corrected(trade.rank)

    def awaiting_session(self) -> list[Received[Any]]:
        """The defaults and transfers that a trade may still come before."""
        reached = self.last.date if self.last else dt.date.min
        recent = self._last_judged is not None and self._last_judged >= reached
        return self.in_force("default", "transfer", since=reached) if recent else []
