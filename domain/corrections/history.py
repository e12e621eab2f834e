"""What a series has booked: the closed history that only corrections and late reference data need."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date
from heapq import merge
from typing import Protocol

from clearbook.domain.clearing.admission import conflict
from clearbook.domain.clearing.trading import CompactTrade, SharedValues, turn_of
from clearbook.domain.codes import obligation_id
from clearbook.domain.days import Days
from clearbook.domain.obligation import Concluded, Obligation, ObligationEvent
from clearbook.domain.records.models import Default, Record, Transfer
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Series


class History(Protocol):
    """The events of a series' obligations, each with its obligation's id. Undone ones are not among them."""

    #: The only accounts whose events it gives by day; None for all.
    accounts: Collection[str] | None

    def days(self, since: date = date.min) -> list[date]:
        """The dates of the series' events, in order."""

    def events(self, day: date) -> Iterator[tuple[str, ObligationEvent]]: ...

    def conclusions(self, day: date) -> Iterator[tuple[str, Concluded]]: ...

    def first_events(self, obligations: Iterable[str]) -> Iterator[tuple[str, Concluded]]: ...

    def given_as(self, ids: Collection[str]) -> Iterable[Record]:
        """The defaults, the transfers, and the trades that corrections gave, that have had these ids; maybe others."""

    def has_numbers_for_ids(self) -> bool:
        """Whether the id of some deal, even an undone one, begins with a digit."""

    def id_beginnings(self) -> list[str]:
        """Of the ids that begin with a capital letter, what stands before the first digit. It gives only so many."""

    def concluded(self, obligations: Iterable[str]) -> set[str]:
        """Of these streams, which all have events, those that hold an obligation."""

    def versions(self, obligations: Iterable[str]) -> dict[str, int]:
        """The last version in each stream that has any event, even an undone one."""

    def obligations(self, ids: Iterable[str], series: Series) -> dict[str, Obligation]:
        """Each as its events leave it."""

    def of_accounts(self, accounts: Collection[str], since: date) -> "History":
        """The history of just these accounts, from a date on."""


class WouldRefuse(Exception):
    """A ledger that had the corrected records from the start would have refused the one of this rank."""

    def __init__(self, rank: int, what: str, refusal: Refusal) -> None:
        self.rank, self.what, self.refusal = rank, what, refusal


def booked_trades(history: History, code: str, ids: Iterable[str]) -> list[CompactTrade]:
    """The trades first booked with these ids, each once though it made two obligations."""
    events = history.first_events(obligation_id(code, id, bought, "") for id in ids for bought in (True, False))
    trades = (CompactTrade.behind(each, event) for each, event in events if event.is_trade)
    return list({(trade.id, trade.rank): trade for trade in trades}.values())


def trades_in_force(
    series: Series, history: History, days: Days, booked_on: list[date], since: date = date.min
) -> Iterator[CompactTrade]:
    """In business order: the trades booked on these days that still stand, and those that corrections put in.

    Of the latter, it leaves out any that were booked before `since`, or are not of the history's accounts.
    """

    shared = SharedValues()

    def standing(day: date) -> Iterator[CompactTrade]:
        for id, event in history.conclusions(day):
            speaks = event.change > 0 or (history.accounts is not None and event.counterparty not in history.accounts)
            if speaks and event.is_trade and not series.records.is_corrected(event.rank):
                yield shared.share(CompactTrade.behind(id, event))

    accounts = history.accounts
    put_in = series.in_force("trade", since=since) if accounts is None else series.records.trades_of(accounts, since)
    out_of_turn = [_placed(CompactTrade.of(each), days) for each in put_in]
    if series.rescheduled:
        pairs = ((trade, _placed(trade, days)) for day in booked_on for trade in standing(day))
        out_of_turn += [placed for trade, placed in pairs if placed.slot != trade.slot]
    moved = {trade.rank for trade in out_of_turn}
    in_turn = (trade for day in booked_on for trade in sorted(standing(day), key=turn_of) if trade.rank not in moved)
    return merge(in_turn, sorted(out_of_turn, key=turn_of), key=turn_of)


def _placed(trade: CompactTrade, days: Days) -> CompactTrade:
    try:
        return trade.placed(days)
    except Refusal as refusal:
        raise WouldRefuse(trade.rank, f"trade {trade.id}", refusal) from None


def require_no_trade(history: History, record: Default | Transfer) -> None:
    """Its id may not be that of a booked trade."""
    if any(history.first_events(obligation_id(record.code, record.id, bought, "") for bought in (True, False))):
        raise conflict(record)
