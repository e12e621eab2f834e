"""Books collateral, other charges and fees, and then their corrections."""

from functools import cache

from msgspec.structs import replace

from clearbook.booking.context import Context
from clearbook.booking.doubts import doubt_backdated
from clearbook.domain.account import AccountCorrected, account_stream
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.accounts import fee_of, post
from clearbook.domain.corrections.accounts import correct_account
from clearbook.domain.records.models import AccountRecord, Correction, type_names
from clearbook.domain.reference.canonical import canonical
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.log.loading import account_record, listed_contract


def book_accounts(context: Context, corrections: list[Received[Correction]]) -> None:
    journal, horizon = context.journal, context.journal.horizon()
    listed = cache(lambda code: listed_contract(context.db, code, horizon, context.reference))
    _date_trade_fees(context)
    records = sorted(
        context.new(*type_names(AccountRecord)), key=lambda each: (each.record.date, each.record.type, each.record.id)
    )
    for received in records:
        try:
            journal.append(account_stream(received.record.account), post(received, listed))
            context.accepted += 1
        except Refusal as refusal:
            context.findings.refuse(received, refusal)
    dated = [(each, each.record.date) for each in records]
    for received in corrections:
        try:
            old, corrected_on = account_record(context.db, received.record.target, journal.horizon())
            events = list(correct_account(received, old, corrected_on, listed))
        except Refusal as refusal:
            context.findings.refuse(received, refusal.of_correction(received.record.id))
            continue
        for stream, event in events:
            journal.append(stream, event)
        context.accepted += 1
        dated.append((received, min(event.date for _, event in events if isinstance(event, AccountCorrected))))
    doubt_backdated(context, dated)


def _date_trade_fees(context: Context) -> None:
    for received in context.take("trade fee"):
        try:
            fee = fee_of(canonical(received.record, context.reference), context.reference.days)
        except Refusal as refusal:
            if refusal.code == "unknown_symbol":  # Any other fault is its trade's too, which has told of it.
                context.findings.refuse(received, refusal)
        else:
            context.waiting("fee").append(replace(received, record=fee))
