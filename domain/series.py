"""One settlement month of a contract: its events, and their fold."""

import datetime as dt
from copy import copy
from decimal import Decimal
from typing import Any, Literal

from msgspec import Struct

from clearbook.domain.aggregate import AppliedEvent, Event, Input, Received
from clearbook.domain.codes import Side
from clearbook.domain.days import CORRECTIONS, SESSION_PHASES, slot
from clearbook.domain.records.models import Correctable, Listing, Resolution, Rounding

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


class DeliveryReported(SeriesInput, frozen=True):
    """What an account had ready at one stage of the delivery."""

    type = "series.delivery_reported"
    account: str


class CorrectionRecorded(SeriesInput, frozen=True):
    """A correction. `replaces` is the rank of the record that it replaces or cancels."""

    type = "series.correction_recorded"
    replaces: int | None = None


class Note(Struct, frozen=True):
    """Something about a session that an auditor should see."""

    date: dt.date
    kind: str
    message: str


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

    @property
    def slot(self) -> int:
        return slot(self.date, SESSION_PHASES[self.session])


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
    """The series was cleared again from the right records: the sessions `withdrawn` give way to `sessions`."""

    type = "series.restated"
    code: str
    corrections: tuple[str, ...]
    #: The listing and the resolutions now in force.
    records: tuple[dict[str, Any], ...]
    withdrawn: tuple[SessionCleared, ...]
    sessions: tuple[SessionCleared, ...]


class Series:
    """All that is known of a series but its trades, which its obligations' own events hold."""

    def __init__(self, code: str) -> None:
        self.id = code
        self.version = 0
        self.clock = 0
        self.listing: Listing | None = None
        self.resolutions: list[Resolution] = []
        self.sessions: list[SessionCleared] = []
        self.deliveries: dict[str, DeliveryFinished] = {}
        #: By rank. They stay as events until a rule asks for them, which keeps loading a series quick.
        self.inputs: dict[int, SeriesInput] = {}
        #: By rank: what corrections put in a record's place, None for nothing.
        self.corrected: dict[int, Correctable | None] = {}
        self.corrected_on: set[dt.date] = set()
        #: Every price that a final session has had, those since corrected too.
        self.final_prices: set[Decimal] = set()

    def apply(self, event: Event) -> AppliedEvent:
        match event:
            case CorrectionRecorded():
                rank = event.rank if event.replaces is None else event.replaces
                self.corrected[rank] = event.received().record.record
            case SeriesInput():
                self.inputs[event.rank] = event
                if isinstance(event, Listed):
                    self.listing = event.received().record
                elif isinstance(event, Resolved):
                    self.resolutions.append(event.received().record)
            case SessionCleared():
                self.sessions.append(event)
                self.clock = max(self.clock, event.slot)
                if event.final:
                    self.final_prices.add(event.price)
            case DeliveryFinished():
                self.deliveries[event.account] = event
            case Restated():
                self._restate(event)
        self.version += 1
        return self, self.version, event

    def _restate(self, event: Restated) -> None:
        self.listing = next((each.record for each in self.in_force("listing")), None)
        self.resolutions = [each.record for each in self.in_force("resolution")]
        self.sessions = self.sessions[: len(self.sessions) - len(event.withdrawn)] + list(event.sessions)
        self.clock = max(self.clock, slot(event.date, CORRECTIONS), *(each.slot for each in event.sessions))
        self.corrected_on.add(event.date)
        self.final_prices.update(each.price for each in event.sessions if each.final)

    def copy(self) -> "Series":
        """One to try corrections on."""
        twin = copy(self)
        twin.corrected = dict(self.corrected)
        return twin

    @property
    def last(self) -> SessionCleared | None:
        return self.sessions[-1] if self.sessions else None

    @property
    def status(self) -> Status:
        return self.sessions[-1].status if self.sessions else "trading"

    def in_force(self, *types: str) -> list[Received[Any]]:
        """The right records of these types. Of trades, only those that corrections put in."""
        kept = (event for rank, event in self.inputs.items() if rank not in self.corrected)
        put_in = (Received(record, rank) for rank, record in self.corrected.items() if record and record.type in types)
        return [*(event.received() for event in kept if event.record["type"] in types), *put_in]
