"""A seal makes the books final through a date: no account's figure of that day or an earlier one changes again."""

from contextlib import suppress
from datetime import date

from clearbook.domain.account import AccountCorrectionRecorded, AccountEvent
from clearbook.domain.aggregate import Event, Input
from clearbook.domain.corrections.replay import own_day
from clearbook.domain.days import DAY, EVENING, Days, day_of, slot
from clearbook.domain.obligation import ObligationEvent
from clearbook.domain.records.fields import BEGINNING, END
from clearbook.domain.records.models import Account, Correction, Delivery, Record, Resolution, Spread
from clearbook.domain.reference.aggregate import ReferenceCorrected
from clearbook.domain.reference.terms import Terms
from clearbook.domain.refusal import AMEND, Refusal
from clearbook.domain.register import RegisterCorrected
from clearbook.domain.series import CorrectionRecorded, SessionCleared

SEALS = "ledger:seals"


class Sealed(Input, frozen=True):
    """The books are final through this date."""

    type = "ledger.sealed"


def changes_figures(event: Event) -> bool:
    """Whether an event changes some account's figures on its own date, whatever else the books hold.

    A correction always counts, since the reports as booked take it in from its date. It stands for the money that
    it moves in an account, which is never dated before it.
    """
    if isinstance(event, ObligationEvent):
        return bool(event.postings())
    corrections = (CorrectionRecorded, ReferenceCorrected, AccountCorrectionRecorded, RegisterCorrected)
    return isinstance(event, (AccountEvent, *corrections))


def crossing(through: date, day: date, record: Record | None = None) -> Refusal:
    """The refusal of a record that would change the figures of a sealed day."""
    remedy = f"give it as the record of a correction dated after {through}{AMEND}"
    if isinstance(record, Correction):
        remedy = f"date the correction after {through}"
    elif isinstance(record, Account | Spread):
        remedy = f"give it a `from` after {through}, or {remedy}"
    what = "figures" if day == BEGINNING else f"the figures of {day}"
    return Refusal("sealed", f"the books are sealed through {through}, and this would change {what} in them; {remedy}")


def first_day_of(record: Record, days: Days) -> date:
    """The first day on which a record counts. One that has no day of its own may count on any."""
    with suppress(Refusal):
        if own := own_day(record, days):
            return own
    named = (getattr(record, field, None) for field in ("date", "effective", "from_"))
    return next(filter(None, named), END if isinstance(record, Delivery) else BEGINNING)


def last_trading_day(through: date, days: Days) -> date:
    return days.before(through + DAY)


def require_ledger_cleared(through: date, days: Days, latest_session: int) -> None:
    """`latest_session` is its slot, or 0. So a mistyped year cannot lock the future."""
    if latest_session < slot(needed := last_trading_day(through, days), EVENING):
        reached = f"the last session is of {day_of(latest_session)}" if latest_session else "no session is booked"
        raise Refusal(
            "missing_session",
            f"a seal through {through} needs the evening session of {needed}, but {reached}; "
            "check the date, or book the sessions first",
        )


def require_series_cleared(through: date, days: Days, code: str, last: SessionCleared | None, terms: Terms) -> None:
    """Whatever a series with open contracts has yet to book must fall after the seal. `terms` are of that day."""
    needed, staged = last_trading_day(through, days), last is not None and last.status == "delivering"
    repricing = (each for each in terms.changes if isinstance(each, Resolution) and each.settlement_price is not None)
    if staged and terms.settlement_day <= through:
        lacking = f"the close of its delivery on {terms.settlement_day}"
    elif not staged and (last is None or last.slot < slot(needed, EVENING)):
        lacking = f"its evening session of {needed}"
    elif pending := next((each for each in repricing if last is None or each.effective > last.date), None):
        lacking = f"its next session, which books the price that resolution {pending.id} set on {pending.effective}"
    else:
        return
    raise Refusal(
        "missing_session",
        f"{code} has open contracts, so a seal through {through} needs {lacking}; book that first, or seal an "
        "earlier date",
    )
