"""Looks up what the domain needs to judge whether a record looks like a slip, and gives the warnings."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, cast

from clearbook.booking.context import Context
from clearbook.booking.findings import NOT_STRICT
from clearbook.booking.intake import Culprit
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.accounts import fee_id
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.sessions import session_slot
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.clearing.transfers import positions_gone
from clearbook.domain.codes import MARKET
from clearbook.domain.corrections.late_reference import would_have_used
from clearbook.domain.days import CLOSE, day_of, slot
from clearbook.domain.doubts import (
    LONGEST_GAP,
    dropped_figures,
    early_ground,
    halves_differ,
    is_backdated,
    is_gap,
    large_changes,
    outlives_trade,
    usual_prices,
)
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import (
    ACCOUNT_FIELDS,
    Cancel,
    Clearing,
    Collateral,
    Correction,
    Default,
    Fee,
    Index,
    Listing,
    Quote,
    Resolution,
    Trade,
    Transfer,
)
from clearbook.domain.reference.lookups import moment_of, name_of
from clearbook.domain.refusal import Code, Refusal
from clearbook.domain.series import Series
from clearbook.domain.writer import SeriesWriter
from clearbook.infrastructure.files.trades.ids import looks_made
from clearbook.infrastructure.log.loading import recorded
from clearbook.infrastructure.log.lookups import (
    fees_with_their_trades,
    last_correction,
    last_price,
    last_session,
    last_trade,
    series_using_quotes,
)
from clearbook.receipt import Refused

_MOST_FAR = 1000


def doubt_quotes(context: Context, quotes: Sequence[tuple[Received[Any], Quote]]) -> None:
    """Each new rate or index value comes with the record that gave it."""
    by_name: dict[tuple[str, str], dict[Quote, Received[Any]]] = defaultdict(dict)
    for received, quote in quotes:
        by_name[quote.type, name_of(quote)][quote] = received
    for (type, name), new in by_name.items():
        days, culprits = [moment_of(each).date() for each in new], {quote.identity: each for quote, each in new.items()}
        for quote, message in reversed(list(large_changes(context.reference, type, name, min(days), max(days)))):
            if quote.identity in culprits:
                context.findings.warn("large_move", message, culprits[quote.identity])


def warn_late_quotes(context: Context, quotes: Sequence[Received[Quote]]) -> None:
    # Only a final session uses an index. A session that has gone without a rate record can have used only its limits.
    late = [each for each in quotes if isinstance(each.record, Index) or each.record.min or each.record.max]
    if not late:
        return
    first = min(moment_of(each.record).date() for each in late)
    for code in series_using_quotes(context.db, context.journal.before, first):
        for quote, session in would_have_used(context.open_book(code), [each.record for each in late]):
            message = (
                f"{quote.type} {quote.identity} comes after the {session.session} session of {code} on {session.date}, "
                "which would have used it; it counts for that session only if a correction gives it"
            )
            context.findings.warn("late_reference", message, next(each for each in late if each.record is quote))


def doubt_money(context: Context, records: Sequence[tuple[Received[Any], date]]) -> None:
    """Each record or correction comes with the first date on which it moves an account's money."""
    latest = last_session(context.db, context.journal.before) if records else None
    late = [each for each, day in records if is_backdated(day, latest)]
    fees = [each.record.id for each in late if isinstance(each.record, Fee)]
    with_trades = fees_with_their_trades(context.db, fees, context.journal.written) if fees else set()
    for each in (each for each in late if not (isinstance(each.record, Fee) and each.record.id in with_trades)):
        message = (
            f"{each.record.type} {each.record.id} is dated {each.record.date}, but a session of {latest} is booked"
        )
        context.findings.warn("backdated", message, each)
    for each, day in records:
        record = getattr(each.record, "target", each.record)
        if not isinstance(record, Cancel):  # Taking wrongly dated money away is the remedy, and no new slip.
            context.days_paid.setdefault(max(day, record.date), each)
        if isinstance(record, Collateral) and record.amount < 0:
            context.withdrawals[max(day, record.date)][record.account] = each


def doubt_halves(context: Context, code: str, trade: CompactTrade, other: CompactTrade, culprit: Culprit) -> None:
    if difference := halves_differ(trade, other):
        message = f"two rows of trade {trade.id} in {code} are booked as its two sides, but {difference}"
        context.findings.warn("halves_differ", message, culprit)


def doubt_corrected_halves(context: Context, writer: SeriesWriter, group: Sequence[Received[Correction]]) -> None:
    """Call it once the series has taken them all, since one correction may mend each half."""
    trades = ((each, each.record.record) for each in group if isinstance(each.record.record, Trade))
    by_id = {trade.id: each for each, trade in trades if MARKET in (trade.buyer, trade.seller)}
    for other, trade in writer.halves(by_id) if by_id else ():
        doubt_halves(context, writer.book.code, trade, other, by_id[trade.id])


def doubt_grounds(context: Context, book: Book, records: Sequence[Received[Any]]) -> None:
    for received in records:
        record = getattr(received.record, "record", received.record)
        if (
            isinstance(record, Resolution)
            and record in book.series.resolutions
            and (doubt := early_ground(record, book.listing))
        ):
            context.findings.warn("early_ground", doubt, received)


class TradeDoubts:
    """Watches the trades that one series books between two of its other records."""

    def __init__(self, context: Context, book: Book) -> None:
        self._context, self._book = context, book
        self._slot = 0
        self._usual = self._last = self._traded = cast(Any, None)
        self._far: list[CompactTrade] = []

    def see(self, trade: CompactTrade) -> None:
        if trade.slot != self._slot:
            self._begin(trade)
        if not self._usual[0] < trade.price < self._usual[1] and trade.price != self._last:
            self._far.append(trade)

    def _begin(self, trade: CompactTrade) -> None:
        self.tell()
        context, book, self._slot = self._context, self._book, trade.slot
        if (last := book.price_on(day_of(trade.slot))) is None:
            self._traded = self._traded or last_price(context.db, context.journal.before, book.listing) or trade.price
            last = self._traded
        self._last, self._usual = last, usual_prices(last, (book.series.last or book.listing).price_limit)

    def tell(self) -> None:
        for trade in self._far[:_MOST_FAR]:
            more = f"; so are {len(self._far) - _MOST_FAR:,} more" if self._far[_MOST_FAR:] else ""
            message = (
                f"trade {trade.id} of {self._book.code} is at {trade.price:f}, 50% or more from the last price, "
                f"{self._last:f}{more if trade is self._far[:_MOST_FAR][-1] else ''}"
            )
            self._context.findings.warn("large_move", message, trade)
        self._slot, self._far = 0, []


class PositionDoubts:
    """Watches for late trades, defaults and transfers that take the position of a booked default or transfer.

    A later record of the ingest may give the position back, so each is judged only as a session passes it, or at last.
    """

    def __init__(self, context: Context, book: Book) -> None:
        self._context, self._book = context, book
        self._may_be_late = bool(book.series.awaiting_session())
        #: By account: the latest record that names it.
        self._late: dict[str, Culprit] = {}

    def see_corrections(self) -> None:
        """Call it once they are booked. They come first in their day, and may have put in a default of a later hour."""
        self._may_be_late = self._may_be_late or bool(self._book.series.awaiting_session())

    def see_trade(self, trade: CompactTrade) -> None:
        if self._may_be_late:
            self._late[trade.buyer] = self._late[trade.seller] = trade

    def see(self, received: Received[Any]) -> None:
        """Call it before the record is booked."""
        if isinstance(received.record, Clearing):
            self.tell(session_slot(received.record))
        elif self._may_be_late and isinstance(received.record, Default | Transfer):
            self._late |= {getattr(received.record, field, ""): received for field in ACCOUNT_FIELDS}

    def tell(self, before: int = slot(END, CLOSE)) -> None:
        for account, message in positions_gone(self._book, self._late, before) if self._late else ():
            self._context.findings.warn("position_gone", message, self._late[account])


def doubt_replacements(context: Context, series: Series, corrections: Sequence[Received[Correction]]) -> None:
    """Warns of figures that a correction leaves out of a session or listing. Call it before the series takes them."""
    given = [(each, each.record.record) for each in corrections if isinstance(each.record.record, Clearing | Listing)]
    days = [record.date for _, record in given if isinstance(record, Clearing)]
    booked = (
        {each.record.identity: each.record for each in series.in_force("clearing", since=min(days))} if days else {}
    )
    for received, record in given:
        old = booked.get(record.identity) if isinstance(record, Clearing) else series.listing
        if old and (dropped := dropped_figures(old, record)):
            figures = ", ".join(f"{name} {old.as_json()[name]}" for name in dropped)
            message = (
                f"correction {received.record.id} replaces all of {old.type} {old.identity}, and so drops its {figures}"
            )
            context.findings.warn("figures_dropped", message, received)


def doubt_fees(context: Context, corrections: Sequence[Received[Correction]]) -> None:
    """The ingest's own corrections of fees must have been booked."""
    sides = [
        (each, bought, fee_id(*each.record.target.identity.partition(" ")[::2], bought))
        for each in corrections
        if each.record.target.type == "trade"
        for bought in (True, False)
    ]
    given = recorded(context.db, "fee", {id for *_, id in sides}, context.journal.horizon()) if sides else ()
    in_force = {each.record.identity: each.record for each in given}
    for received, bought, id in sides:
        if isinstance(fee := in_force.get(id), Fee) and outlives_trade(fee, bought, received.record):
            trade = received.record.target.identity.partition(" ")[2]
            message = (
                f"correction {received.record.id} takes trade {trade} from {fee.account}, but its fee {fee.id} of "
                f"{fee.amount} stands; unless that is due all the same, cancel or replace it in another correction"
            )
            context.findings.warn("fee_stands", message, received)


def doubt_made_ids(context: Context) -> None:
    """An id that was made from a row changes with it, so amending cannot find the trade that the row mends."""
    for rank, received in context.plan.corrections.items():
        if (
            isinstance(trade := received.record.record, Trade)
            and rank not in context.plan.replacing
            and looks_made(trade.id)
        ):
            message = (
                f"trade {trade.id} in {trade.code} was added, and replaces none since its id comes from its row; "
                "if it mends a booked trade, cancel that one and its fees with corrections"
            )
            context.findings.warn("added_not_mended", message, received)


def doubt_dates(context: Context, corrections: Sequence[Received[Correction]]) -> None:
    new: dict[date, Culprit] = {each.record.date: each for each in corrections} | context.days_booked
    days, previous = context.reference.days, None
    # Money alone does not bridge a gap, or one wrong date would hide the next.
    for day in sorted({*new, *context.days_paid}):
        earlier = previous
        for look_up in (last_session, last_trade, last_correction):
            if earlier is None or is_gap(earlier, day, days):
                earlier = max(filter(None, (earlier, look_up(context.db, context.journal.before, day))), default=None)
        if earlier and is_gap(earlier, day, days):
            message = (
                f"{day} is more than {LONGEST_GAP} trading days after {earlier}, "
                "the last day with a trade, session or correction"
            )
            context.findings.warn("date_gap", message, new.get(day) or context.days_paid[day])
        previous = day if day in new else previous


def refuse_doubts(context: Context) -> None:
    """For a strict ingest. If it is partial, a warning about one record refuses that record alone."""
    findings, plan = context.findings, context.plan
    doubts = [each for each in findings.warnings() if not each.expected]
    if doubts and not (plan.partial and all(each.culprit for each in doubts)):
        raise Refused(findings.warnings_as_problems())
    by_line = {(each.file, each.line): each for each in reversed(doubts)}
    # The record is found again, as it was given, since a repeat or a trade is warned of without all that it holds.
    for culprit, code in context.given() if doubts else ():
        if doubt := by_line.get((culprit.file, culprit.line)):
            findings.refuse(culprit, Refusal(cast(Code, doubt.code), f"{doubt.message}; {NOT_STRICT}"), code)
    if doubts and not findings.faults:
        raise Refused(findings.warnings_as_problems())
