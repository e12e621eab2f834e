"""The one way in which records are added to a series. An ingest, `verify` and an undo's search all go through it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from operator import attrgetter
from typing import Any, cast

from msgspec import Struct

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.admission import TradeIds, compact, share_a_side
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.decide import decide
from clearbook.domain.clearing.ordering import Step
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.corrections.correct import CorrectionsRefused, correct
from clearbook.domain.corrections.history import History, booked_trades, require_no_trade
from clearbook.domain.corrections.twins import Twins
from clearbook.domain.invariants import guarded
from clearbook.domain.records.models import Default, Record, Trade, Transfer
from clearbook.domain.refusal import GivenTwice, Refusal


class Accepted(Struct, gc=False):
    """The book has taken the record only once all its `events` have been read. Reading them may raise Breach."""

    events: Iterable[AppliedEvent]


class Duplicate(Struct):
    """The series has had this trade. `superseded` says that a correction has since cancelled or replaced it."""

    superseded: bool
    #: The id under which it has had it, if that is another.
    known_as: str | None = None


class Declined(Struct):
    """The rules refuse it, and the book is as it was. Of corrections that were judged together, these are at fault."""

    faults: Sequence[tuple[Received[Any] | CompactTrade, Refusal]]


Verdict = Accepted | Duplicate | Declined


class OtherHalf(Struct):
    """A new one-sided trade shares its id with this one, which names the other side."""

    trade: CompactTrade


class _Conflicts:
    """Tells a trade that contradicts another of those being screened from one that contradicts only the books."""

    def __init__(self, trades: Sequence[CompactTrade]) -> None:
        self._first_rank = min(map(attrgetter("rank"), trades), default=0)
        self._refused = defaultdict[str, list[CompactTrade]](list)

    def explained(self, trade: CompactTrade, same_id: Sequence[CompactTrade], verdict: Declined) -> Declined:
        given = [*(each for each in same_id if each.rank >= self._first_rank), *self._refused[trade.id]]
        twice = any(share_a_side(trade, each) and not trade.same_as(each) for each in given)
        self._refused[trade.id].append(trade)
        return Declined([(trade, GivenTwice(verdict.faults[0][1]))]) if twice else verdict


class SeriesWriter:
    def __init__(self, book: Book, history: Callable[[], History], sharing_ids: Iterable[Record]) -> None:
        """`history` gives all that is booked so far. `sharing_ids` are as for TradeIds; `screen` finds booked ones."""
        self.book, self._history = book, history
        self._ids = TradeIds(book.code, sharing_ids)

    def screen(self, trades: Sequence[CompactTrade]) -> Iterator[tuple[CompactTrade, Verdict | OtherHalf | None]]:
        """Compares placed trades with the booked ones and with each other, all at once.

        A new one comes with None, or with its other half. Whoever cannot rule out a repeat does this before submitting
        them. Of two with one id, the first counts.
        """
        history, known = self._history(), defaultdict[str, list[CompactTrade]](list)
        for record in history.given_as(ids := [each.id for each in trades]):
            self._ids.add(record)
        for trade in booked_trades(history, self.book.code, ids):
            known[trade.id].append(trade)
        twins, conflicts = Twins(history, self.book.code, trades), _Conflicts(trades)
        for trade in trades:
            same_id = known[trade.id]
            if twins.watched and not same_id and (repeat := self._as_twin(trade, twins)):
                yield trade, repeat
            elif same_id or trade.id in self._ids.others:
                yield trade, self._with_known_id(trade, same_id, conflicts)
            else:
                same_id.append(trade)
                yield trade, None

    def _with_known_id(
        self, trade: CompactTrade, same_id: list[CompactTrade], conflicts: _Conflicts
    ) -> Verdict | OtherHalf | None:
        """It is a duplicate, in conflict, or new as the other side of a trade. A new one joins `same_id`."""
        if verdict := self._admit(trade, same_id):
            return conflicts.explained(trade, same_id, verdict) if isinstance(verdict, Declined) else verdict
        halves = self._in_force(trade.id, same_id)
        same_id.append(trade)
        return OtherHalf(halves[-1]) if halves else None

    def halves(self, ids: Collection[str]) -> Iterator[tuple[CompactTrade, CompactTrade]]:
        """Of the trades with these ids, those that now stand as two one-sided rows."""
        booked = defaultdict[str, list[CompactTrade]](list)
        for trade in booked_trades(self._history(), self.book.code, ids):
            booked[trade.id].append(trade)
        rows = (self._in_force(id, booked[id]) for id in ids)
        return ((each[0], each[1]) for each in rows if len(each) == 2)

    def look_up_again(self, ids: Collection[str]) -> None:
        """After an undo, which may have taken back records with these ids."""
        for id in ids:
            self._ids.others.pop(id, None)
        for record in self._history().given_as(ids):
            self._ids.add(record)

    def submit(self, step: Step) -> Verdict:
        try:
            if type(step) is CompactTrade:
                repeat = self._admit(step, ()) if step.id in self._ids.others else None
                return repeat or Accepted(decide(self.book, step, self.book.rules))
            events = guarded(self._events(step), self.book.open)
            # A refusal comes before the first event, if it comes at all.
            accepted = Accepted(chain(list(islice(events, 1)), events))
        except CorrectionsRefused as refused:
            return Declined(refused.faults)
        except Refusal as refusal:
            return Declined([(step[0] if isinstance(step, list) else step, refusal)])
        for record in (
            [each.record.record for each in step] if isinstance(step, list) else [cast(Received[Any], step).record]
        ):
            self._ids.add(record)
        return accepted

    def _events(self, step: Step) -> Iterable[AppliedEvent]:
        if isinstance(step, list):
            return correct(self.book, step, self._history())
        if isinstance(step, Received) and isinstance(step.record, Default | Transfer):
            require_no_trade(self._history(), step.record)
        return decide(self.book, step, self.book.rules)

    def _admit(self, trade: CompactTrade, same_id: Sequence[CompactTrade]) -> Duplicate | Declined | None:
        try:
            if self._ids.is_new(trade, same_id, self.book.reference.days):
                return None
        except Refusal as refusal:
            return Declined([(trade, refusal)])
        return Duplicate(superseded=not any(map(trade.same_as, self._in_force(trade.id, same_id))))

    def _as_twin(self, trade: CompactTrade, twins: Twins) -> Duplicate | Declined | None:
        try:
            twin = twins.earlier(trade)
        except Refusal as refusal:
            return Declined([(trade, refusal)])
        if twin is None:
            return None
        return Duplicate(superseded=self.book.series.has_corrected(twin), known_as=twin.id)

    def _in_force(self, id: str, booked: Sequence[CompactTrade]) -> list[CompactTrade]:
        """The trades with an id, as corrections have left them."""
        series, days = self.book.series, self.book.reference.days
        standing = [each for each in booked if not series.has_corrected(each)]
        put_in = (each.record for each in series.with_id(id)) if id in self._ids.others else ()
        return [*standing, *(compact(each, days) for each in put_in if isinstance(each, Trade))]
