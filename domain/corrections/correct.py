"""The corrections of one series and date: each is checked by itself, and then all are restated together."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.sessions import require_none_missing
from clearbook.domain.codes import MARKET, trade_id
from clearbook.domain.corrections.adjusting_events import adjusting_events, changes_anything
from clearbook.domain.corrections.history import History, WouldRefuse, booked_trades
from clearbook.domain.corrections.replay import own_day
from clearbook.domain.corrections.restatement import Reach, restate
from clearbook.domain.days import CORRECTIONS, Days, day_of, slot
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Cancel, Correctable, Correction, Record, SeriesRecord, Trade, type_names
from clearbook.domain.reference.canonical import identity
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import CorrectionRecorded, Series

# Until this edition, every correction cleared the whole series again from its first day.
_PARTIAL_REPLAY_SINCE = 2
# Only the final session and the close use these.
_USED_AT_THE_END = ("delivery", "index", "tariff")
# Until this edition, a correction that gave the second half of a trade replaced the first.
_OTHER_HALF_IS_ADDED_SINCE = 3


class CorrectionsRefused(Refusal):
    """Says which of the corrections that were judged together are at fault, and why."""

    def __init__(self, faults: Sequence[tuple[Received[Correction], Refusal]], cause: str = "") -> None:
        self.faults = [(each, why.of_correction(each.record.id, cause)) for each, why in faults]
        _, first = self.faults[0]
        super().__init__(first.code, first.message)


def in_order_of_ids(corrections: Iterable[Received[Correction]]) -> list[Received[Correction]]:
    """By date, and then C9 before C10. Ids order those of one date, so that the order of the files does not."""

    def natural(id: str) -> list[tuple[int, str]]:
        return [(len(part) if part.isdigit() else 0, part) for part in re.split("([0-9]+)", id)]

    return sorted(corrections, key=lambda each: (each.record.date, natural(each.record.id)))


def is_of_series(correction: Correction) -> bool:
    return correction.target.type in type_names(SeriesRecord)


def correct(book: Book, group: Sequence[Received[Correction]], history: History) -> Iterator[AppliedEvent]:
    """One mechanism for every kind of record. Corrections of reference data are in the book's reference already.

    If there are only those, and they change no figure of this series, there is no event.
    """
    group = in_order_of_ids(group)
    corrections = [each.record for each in group]
    events, touched = _recorded(book, group, history)
    try:
        reach = _reach(book, group, touched)
        booked = Book(book.series.since(reach.first_day), book.reference, book.open, book.rules)
        trial = booked.series.copy()
        for event in events:
            trial.apply(event)
        if reach.only_reference and _only_late_trades_differ(booked, trial, history, reach):
            return
        restatement = restate(booked, trial, history, reach)
        if not any(map(is_of_series, corrections)) and not changes_anything(booked.series, restatement):
            return
        day = corrections[0].date
        _check_date(book, day)
        if restatement.book.series.listing:
            require_none_missing(restatement.book, slot(day, CORRECTIONS))
    except WouldRefuse as error:
        own = [each for each, event in zip(group, events, strict=True) if error.rank in (event.rank, event.replaces)]
        where = "" if any(map(is_of_series, corrections)) or book.code in error.what else f" of {book.code}"
        cause = "" if own else f"it would make {error.what}{where} invalid: "
        raise CorrectionsRefused([(own[-1] if own else group[0], error.refusal)], cause) from None
    except Refusal as refusal:
        raise CorrectionsRefused([(group[0], refusal)]) from None

    yield from map(book.series.apply, events)
    reschedules = any(each.target.type in ("calendar", "schedule") for each in corrections)
    yield from adjusting_events(
        book, restatement, corrections, history, lambda id: reschedules or trade_id(id) in reach.trades
    )


def _only_late_trades_differ(book: Book, trial: Series, history: History, reach: Reach) -> bool:
    """A late trade may have undermined a default or a transfer, which is no reason for reference data to restate it."""
    if book.series.unreplayed_from is None:
        return False
    return not changes_anything(book.series, restate(book, trial, history, reach, judge_positions=False))


def _recorded(
    book: Book, group: Sequence[Received[Correction]], history: History
) -> tuple[list[CorrectionRecorded], list[Record]]:
    """Checks each correction by itself. Returns their events, and every record that they take out or put in."""
    in_force, events, faults = _InForce(book, history, group), [], []
    touched: list[Record] = []
    for received in group:
        correction, old = received.record, None
        try:
            if is_of_series(correction):
                _check_date(book, correction.date)
                old = in_force.swap(received)
                records = [each for each in (old.record if old else None, correction.record) if each]
                _check_not_early(book, correction.date, records)
                touched += records
            else:
                touched.append(correction.target)
        except Refusal as refusal:
            faults.append((received, refusal))
        else:
            events.append(
                CorrectionRecorded.of(received, correction.date, code=book.code, replaces=old.rank if old else None)
            )
    if faults:
        raise CorrectionsRefused(faults)
    return events, touched


def _reach(book: Book, group: Sequence[Received[Correction]], touched: list[Record]) -> Reach:
    names = (identity(each.record.target) for each in group)
    ids = {name.partition(" ")[2] for kind, name in names if kind == "trade"}
    if group[0].edition < _PARTIAL_REPLAY_SINCE:
        return Reach(ids)
    trades = [each for each in touched if isinstance(each, Trade)]
    parties = {party for each in trades for party in (each.buyer, each.seller)}
    first_day = min(_first_day_changed(each, book.reference.days) for each in touched)
    only_reference = not any(is_of_series(each.record) for each in group)
    return Reach(ids, first_day, parties if len(trades) == len(touched) else None, only_reference)


def _first_day_changed(record: Record, days: Days) -> date:
    """Whatever has no day of its own, such as a listing or a schedule, may change any."""
    if record.type in _USED_AT_THE_END:
        return END
    return (getattr(record, "date", None) if record.type == "rate" else own_day(record, days)) or date.min


def _check_date(book: Book, day: date) -> None:
    book.reference.days.require_trading(day)
    if book.series.clock and day < (cleared := day_of(book.series.clock)):
        raise Refusal("already_cleared", f"{book.code} has been cleared into {cleared}; date it that day or later")


def _check_not_early(book: Book, day: date, records: list[Record]) -> None:
    for record in records:
        if (own := own_day(record, book.reference.days)) and day < own:
            raise Refusal(
                "bad_dates",
                f"it is dated before the {record.type} of {own}; date it that day or later, or, if that date was a "
                "slip, undo the ingest that booked it",
            )


class _InForce:
    """A series' records by identity, as one correction after another changes them."""

    def __init__(self, book: Book, history: History, group: Sequence[Received[Correction]]) -> None:
        self._book, self._history = book, history
        targets = (each.record.target for each in group)
        self._first_session = min(
            (getattr(each, "date", END) for each in targets if each.type == "clearing"), default=END
        )
        self._types_read: set[str] = set()
        self._records: dict[tuple[str, str], list[Received[Any]]] = {}

    def swap(self, received: Received[Correction]) -> Received[Any] | None:
        """Applies a correction, and returns the record that it displaces."""
        target = received.record.target
        rows = self._rows(*identity(target))
        adds_half = received.edition >= _OTHER_HALF_IS_ADDED_SINCE and _is_other_half(target, rows)
        old = None if adds_half else _chosen(rows, target)
        if old:
            rows.remove(old)
        elif isinstance(target, Cancel):
            raise nothing_to_cancel(target, f" with a {target.side} side" if rows and target.side else "")
        if received.record.record:
            rows.append(Received(target, (old or received).rank))
        return old

    def _rows(self, kind: str, name: str) -> list[Received[Any]]:
        series, id = self._book.series, name.partition(" ")[2]
        if kind == "trade" and (kind, name) not in self._records:
            booked = (each for each in booked_trades(self._history, series.id, [id]) if not series.has_corrected(each))
            standing = [Received(each.as_trade(series.id), each.rank) for each in booked]
            self._records[kind, name] = [*series.with_id(id), *standing]
        elif kind != "trade" and kind not in self._types_read:
            self._types_read.add(kind)
            for each in series.in_force(kind, since=self._first_session if kind == "clearing" else date.min):
                self._records.setdefault(identity(each.record), []).append(each)
        return self._records.setdefault((kind, name), [])


def nothing_to_cancel(target: Cancel, side: str = "") -> Refusal:
    return Refusal("unknown_record", f"there is no {target.type} {target.identity}{side} to cancel; check its identity")


def _side(record: Record) -> str | None:
    """The side of a one-sided row."""
    if isinstance(record, Trade):
        return "buy" if record.seller == MARKET else "sell" if record.buyer == MARKET else None
    return record.side if isinstance(record, Cancel) else None


def _is_other_half(target: Record, rows: list[Received[Any]]) -> bool:
    """Whether it names the side that the one row with its id leaves out. With the same account it mends that side."""
    row = rows[0].record if len(rows) == 1 else None
    if not (isinstance(target, Trade) and isinstance(row, Trade)):
        return False
    return {_side(target), _side(row)} == {"buy", "sell"} and {target.buyer, target.seller} != {row.buyer, row.seller}


def _chosen(rows: list[Received[Any]], target: Correctable | Cancel) -> Received[Any] | None:
    side, cancels = _side(target), isinstance(target, Cancel)
    if len(rows) > 1 and side is None:
        cause = f"trade {target.identity} was given as two one-sided rows"
        if cancels:
            raise Refusal("invalid_field", f"{cause}; say which to cancel with side, buy or sell")
        raise Refusal("conflict", f"{cause}; replace each by itself, or cancel one first")
    if len(rows) > 1 or (cancels and side):
        rows = [each for each in rows if _side(each.record) in (side, None)]
    return next((each for each in rows if not cancels or each.record.type == target.type), None)


def require_after(correction: Correction, last_corrected: date | None) -> None:
    """The corrections of one record follow each other in time, or no day's books could say which of them held."""
    if last_corrected and correction.date < last_corrected:
        target = correction.target
        cause = f"{target.type} {target.identity} was last corrected on {last_corrected}"
        raise Refusal("already_cleared", f"{cause}; date this correction that day or later")
