"""Corrections of collateral, charges and fees."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from clearbook.domain.account import ACCOUNT_CORRECTIONS, AccountCorrected, AccountCorrectionRecorded, account_stream
from clearbook.domain.aggregate import Event, Received
from clearbook.domain.clearing.accounts import ListedContract, event_of, post
from clearbook.domain.corrections.correct import nothing_to_cancel, require_after
from clearbook.domain.records.models import AccountRecord, Cancel, Correction


def correct_account(
    received: Received[Correction], old: AccountRecord | None, last_corrected: date | None, listed: ListedContract
) -> Iterator[tuple[str, Event]]:
    """Each event with its stream. `old` is the record in force. Any refusal comes before the first event."""
    correction, target = received.record, received.record.target
    if isinstance(target, Cancel) and old is None:
        raise nothing_to_cancel(target)
    require_after(correction, last_corrected)
    changes = [AccountCorrected.repeating(event_of(old)).negated()] if old else []
    if isinstance(target, AccountRecord):
        changes.append(AccountCorrected.repeating(post(Received(target), listed)))
    yield (
        ACCOUNT_CORRECTIONS,
        AccountCorrectionRecorded.of(received, correction.date, was=old.as_json() if old else None),
    )
    for each in changes:
        # A record that is dated after its correction is in the books only from its own date, right or wrong.
        booked_on = max(correction.date, each.date)
        yield account_stream(each.account), replace(each, date=booked_on, own_date=each.date, correction=correction.id)
