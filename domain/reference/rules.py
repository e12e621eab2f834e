"""The rules for new reference data."""

from collections.abc import Iterator, Sequence
from typing import Any

from clearbook.domain.aggregate import Event, Received
from clearbook.domain.clearing.resolutions import require_notice
from clearbook.domain.days import Days
from clearbook.domain.records.fields import BEGINNING
from clearbook.domain.records.models import Amendment, Calendar, Index, Rate, Schedule, Specification, Tariff
from clearbook.domain.reference.aggregate import (
    CalendarChanged,
    IndexPublished,
    RatePublished,
    Reference,
    ScheduleSet,
    SpecificationAdopted,
    SpecificationAmended,
    TariffSet,
    markets,
)
from clearbook.domain.refusal import Refusal

_AMENDMENT_NOTICE = 1  # ROSN and TATN 18.2; RUAL and URKA 9.3; BR 8.3


def adopt(reference: Reference, received: Received[Any]) -> Event:
    """The event for the reference stream. Whether it comes too late for some series is for `hindsight` to say."""
    match record := received.record:
        case Specification():
            contract = reference.contract(record.like).varied(record)
            _require_free(reference, record)
            return SpecificationAdopted.of(received, BEGINNING, terms=contract)
        case Calendar():
            return CalendarChanged.of(received, record.date)
        case Schedule():
            return ScheduleSet.of(received, record.from_)
        case Tariff():
            return TariffSet.of(received, record.from_)
    assert isinstance(record, Amendment)
    require_notice(
        record, _AMENDMENT_NOTICE, reference.days, reference.contract(record.symbol).cite("amendment_notice")
    )
    return SpecificationAmended.of(received, record.effective)


def publish(received: Received[Index | Rate]) -> tuple[str, Event]:
    """The stream and the event of an index value or a rate."""
    if isinstance(record := received.record, Index):
        return f"index:{record.name}", IndexPublished.of(received, record.published.date())
    return f"rate:{record.currency}", RatePublished.of(received, record.date)


def calendar_news(days: Days, records: Sequence[Received[Calendar]]) -> Iterator[Received[Calendar]]:
    """Of one day's records, those that change something. None do if together they leave it as it is."""
    day = records[0].record.date
    now = {market: days.trades(day, market) for each in records for market in markets(each.record)}
    if now == {market: each.record.trading for each in records for market in markets(each.record)}:
        return
    for each in records:
        if any(now[market] != each.record.trading for market in markets(each.record)):
            now |= dict.fromkeys(markets(each.record), each.record.trading)
            yield each


def _require_free(reference: Reference, record: Specification) -> None:
    if record.symbol.upper() == (record.additional or "").upper():
        raise Refusal("invalid_field", "the additional symbol is the same as the primary one; choose another")
    owners = [(each, reference.contracts.get(each.upper())) for each in (record.symbol, record.additional) if each]
    for symbol, owner in (*owners, (record.short, record.short and reference.by_short(record.short))):
        if owner:
            remedy = "choose another symbol, or change its terms with an amendment"
            raise Refusal("conflict", f"{symbol} already stands for the contract {owner.symbol}; {remedy}")
