"""The rules for new reference data."""

from collections.abc import Iterable, Iterator, Sequence
from typing import assert_never

from clearbook.domain.aggregate import Event, Received
from clearbook.domain.days import Days
from clearbook.domain.records.fields import BEGINNING
from clearbook.domain.records.models import (
    Amendment,
    Calendar,
    Index,
    Rate,
    Resolution,
    Schedule,
    Specification,
    Spread,
    Tariff,
)
from clearbook.domain.reference.aggregate import (
    CalendarChanged,
    IndexPublished,
    RatePublished,
    Reference,
    ScheduleSet,
    SpecificationAdopted,
    SpecificationAmended,
    SpreadSet,
    TariffSet,
    markets,
)
from clearbook.domain.reference.contract import Contract
from clearbook.domain.refusal import Refusal

_AMENDMENT_NOTICE = 1  # ROSN and TATN 18.2; RUAL and URKA 9.3; BR 8.3


def adopt(
    reference: Reference, received: Received[Specification | Calendar | Schedule | Tariff | Amendment | Spread]
) -> Event:
    """The event for the reference stream. `late_reference` says whether it comes too late for some series."""
    match record := received.record:
        case Specification():
            return SpecificationAdopted.of(received, BEGINNING, terms=derive_contract(reference, record))
        case Calendar():
            return CalendarChanged.of(received, record.date)
        case Schedule():
            return ScheduleSet.of(received, record.from_)
        case Tariff():
            reference.contract(record.symbol)
            return TariffSet.of(received, record.from_)
        case Spread():
            return SpreadSet.of(received, record.from_)
        case Amendment():
            clause = reference.contract(record.symbol).cite("amendment_notice")
            require_notice(record, _AMENDMENT_NOTICE, reference.days, clause)
            return SpecificationAmended.of(received, record.effective)
    assert_never(record)


def overlap_of(spread: Spread, reference: Reference) -> Refusal | None:
    """A series can be in only one spread at a time. From the day of this record on, none of its id's may be in two."""
    for day in sorted({spread.from_, *(each.from_ for each in reference.spreads if each.from_ > spread.from_)}):
        lists = reference.spread_lists(day)
        for id, codes in lists.items():
            if id != spread.id and (shared := sorted(set(codes) & set(lists.get(spread.id, ())))):
                return Refusal(
                    "conflict",
                    f"on {day}, {shared[0]} would be in the spreads {spread.id} and {id} at once; "
                    f"leave it out, or give {id} a list without it from that day",
                )
    return None


def derive_contract(reference: Reference, record: Specification) -> Contract:
    contract = reference.contract(record.like).varied(record)
    _require_free(reference, record)
    return contract


def in_order_of_likeness(reference: Reference, specifications: Iterable[Specification]) -> Iterator[Specification]:
    """Each after the one that it is like, provided that the caller adopts each as it comes."""
    waiting = sorted(specifications, key=lambda each: each.symbol)
    while waiting:
        ready = [each for each in waiting if each.like.upper() in reference.contracts] or waiting
        done = {each.symbol for each in ready}
        waiting = [each for each in waiting if each.symbol not in done]
        yield from ready


def require_notice(change: Amendment | Resolution, needed: int, days: Days, cite: str) -> None:
    notice = days.count(change.published, change.effective, at_most=needed)
    if change.published > change.effective or notice < needed:
        gives = (
            f"gives {notice} of the {needed} trading days of notice needed" if notice < needed else "comes afterwards"
        )
        waiver = ", and if they are right, give the reason as its waiver" if isinstance(change, Resolution) else ""
        raise Refusal(
            "short_notice",
            f"{change.type} {change.id} takes effect on {change.effective}, and its publication on {change.published} "
            f"{gives}{cite}; check both dates{waiver}",
        )


def publish(received: Received[Index | Rate]) -> tuple[str, Event]:
    """The stream and the event of an index value or a rate."""
    if isinstance(record := received.record, Index):
        return f"index:{record.name}", IndexPublished.of(received, record.published.date())
    return f"rate:{record.currency}", RatePublished.of(received, record.date)


def is_overruled(reference: Reference, record: Calendar) -> bool:
    """Whether it would reverse what a correction has made of its day, as an old file that is loaded again would."""
    corrected = (
        each for each in ("both", *markets(record)) if ("calendar", f"{record.date} {each}") in reference.corrections
    )
    changed = [each for each in markets(record) if reference.days.trades(record.date, each) != record.trading]
    return any(changed if each == "both" else each in changed for each in corrected)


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
