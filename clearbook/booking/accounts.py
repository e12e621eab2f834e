"""Books the accounts' own records: the register, collateral, other charges and fees, and then their corrections."""

from collections.abc import Iterator
from functools import cache
from operator import attrgetter, methodcaller
from typing import Any, cast

from msgspec.structs import replace

from clearbook.booking.context import Context
from clearbook.booking.doubts import doubt_money
from clearbook.booking.intake import Packed
from clearbook.domain.account import AccountCorrected, account_stream
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.accounts import ListedContract, fee_id, fee_of, post
from clearbook.domain.corrections.accounts import correct_account
from clearbook.domain.records.models import AccountRecord, Correction, Fee, Trade, type_names
from clearbook.domain.reference.canonical import canonical
from clearbook.domain.refusal import Refusal
from clearbook.domain.register import REGISTER, correct_register, registration
from clearbook.infrastructure.log.loading import account_record
from clearbook.infrastructure.log.recent_series import listed_contract
from clearbook.infrastructure.stores.sql import batches

_AT_ONCE = 10_000


def book_register(context: Context, corrections: list[Received[Correction]]) -> None:
    journal = context.journal
    for records in _new_in_batches(context, context.take_packed("account")):
        for received in records:
            journal.append(REGISTER, registration(received))
        context.accepted += len(records)
    for received in corrections:
        try:
            event = correct_register(received, *account_record(context.db, received.record.target, journal.horizon()))
        except Refusal as refusal:
            context.findings.refuse(received, refusal.of_correction(received.record.id))
        else:
            journal.append(REGISTER, event)
            context.accepted += 1


def book_accounts(context: Context, corrections: list[Received[Correction]]) -> None:
    journal, horizon = context.journal, context.journal.horizon()
    listed = cache(lambda code: listed_contract(context.db, code, horizon, context.reference))
    packed = [
        *(each for type in type_names(AccountRecord) for each in context.take_packed(type)),
        *_trade_fees(context),
    ]
    for field in ("id", "type", "date"):
        packed.sort(key=methodcaller("field", field))
    following = _fees_of_amended_trades(context)
    for records in _new_in_batches(context, packed):
        journal.open_streams(account_stream(each.record.account) for each in records)
        booked = []
        for received in sorted(records, key=lambda each: (each.record.date, each.record.type, each.record.id)):
            try:
                if isinstance(received.record, Fee) and received.record.id in following:
                    raise Refusal("too_late", "its trade is booked as a correction, and a fee follows its trade")
                event = post(received, listed)
            except Refusal as refusal:
                context.findings.refuse(received, refusal)
            else:
                journal.append(account_stream(event.account), event)
                booked.append((received, event.date))
        context.accepted += len(booked)
        doubt_money(context, booked)
    _correct(context, corrections, listed)


def _correct(context: Context, corrections: list[Received[Correction]], listed: ListedContract) -> None:
    booked = []
    for received in corrections:
        try:
            old, corrected_on = account_record(context.db, received.record.target, context.journal.horizon())
            events = list(correct_account(received, old, corrected_on, listed))
        except Refusal as refusal:
            context.findings.refuse(received, refusal.of_correction(received.record.id))
            continue
        for stream, event in events:
            context.journal.append(stream, event)
        booked.append((received, min(event.date for _, event in events if isinstance(event, AccountCorrected))))
    context.accepted += len(booked)
    doubt_money(context, booked)


def _new_in_batches(context: Context, packed: list[Packed]) -> Iterator[list[Received[Any]]]:
    """Each batch must be booked before the next is asked for, which is compared with it."""
    for batch in batches(packed, _AT_ONCE):
        yield context.unrecorded(sorted(context.unpacked(batch), key=attrgetter("rank")), context.journal.horizon())


def _trade_fees(context: Context) -> Iterator[Packed]:
    """The fees that were read with their trades, each dated by its trading day."""
    for batch in batches(context.take_packed("trade fee"), _AT_ONCE):
        for received in context.unpacked(batch):
            row, of_trade = received.record, (received.file, received.line, received.record.id)
            if of_trade in context.known_as:
                row = row.model_copy(update={"id": context.known_as[of_trade]})
            try:
                fee = fee_of(canonical(row, context.reference), context.reference.days)
            except Refusal as refusal:
                if refusal.code == "unknown_symbol":  # Any other fault is its trade's too, which has told of it.
                    context.findings.refuse(received, refusal)
            else:
                if of_trade not in context.plan.refused_trades:  # It waits for its trade.
                    yield Packed.of(replace(received, record=fee, rank=received.rank - context.journal.rank))


def _fees_of_amended_trades(context: Context) -> set[str]:
    """Their ids, whether or not there are such fees."""
    mended = (cast(Received[Any], each.given).record for each in context.findings.faults if context.plan.amends(each))
    trades = (each for each in mended if isinstance(each, Trade))
    return {fee_id(each.code, each.id, bought) for each in trades for bought in (True, False)}
