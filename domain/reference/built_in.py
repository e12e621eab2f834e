"""The five specifications, the calendar and the schedule that a new ledger records as its first events."""

from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal

from msgspec.structs import replace

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.days import REOPENED_DAYS, WEEKEND_TRADING_FROM, Days
from clearbook.domain.records.fields import BEGINNING
from clearbook.domain.records.models import Calendar, Schedule
from clearbook.domain.reference import holidays
from clearbook.domain.reference.aggregate import (
    CalendarAdopted,
    Reference,
    ScheduleSet,
    SpecificationAdopted,
    WeekendTradingAdopted,
)
from clearbook.domain.reference.contract import ROUBLES, Contract, Power, Wording
from clearbook.domain.reference.lookups import NothingRecorded

_DATES = ("last_trading_day", "settlement_day")
_REORGANISATION = (*_DATES, "settlement_price", "lot", "deliverables")

ROSN = Contract(
    symbol="ROSN",
    name="Rosneft ordinary shares futures",
    short="RN",
    additional="ROSx",
    underlying="ROSN",
    lot=100,
    tick=Decimal(1),
    tick_value=Decimal(1),
    tick_currency=ROUBLES,
    rounding="difference",
    settlement="staged",
    expiry="before_15th",
    final_cap=False,
    index=None,
    wording=Wording(
        source="ROSN",
        clauses={
            "term": "6",
            "tick": "7.2",
            "listing": "8",
            "additional": "8.2",
            "margin": "9",
            "delivery": "10",
            "netting": "11.1",
            "default": "11.2, 11.3",
            "stages": "12.2",
            "close": "13.5",
            "liability": "14",
            "basket": "16",
            "notice": "17",
            "resolution": "17",
            "amendment_notice": "18.2",
            "amendment": "18.3",
        },
        powers={
            "exchange": Power("6", ("last_trading_day",), notice=0),
            "suspension": Power("15", (*_DATES, "cancel_delivery"), notice=3),
            "reorganisation": Power("16", _REORGANISATION, notice=3),
        },
        words={
            "late_forfeit": "forfeit",
            "failure_penalty": "penalty",
            "late_compensation": "forfeit",
            "failure_compensation": "penalty",
        },
        additional_deliverables=True,
    ),
)

TATN = replace(
    ROSN,
    symbol="TATN",
    name="Tatneft ordinary shares futures",
    short="TT",
    additional="TATx",
    underlying="TATN",
    wording=replace(
        ROSN.wording,
        source="TATN",
        words={
            "late_forfeit": "fine",
            "failure_penalty": "forfeit",
            "late_compensation": "penalty",
            "failure_compensation": "forfeit",
        },
    ),
)

RUAL = replace(
    ROSN,
    symbol="RUAL",
    name="RUSAL depositary receipts futures",
    short="RL",
    additional="RUAx",
    underlying="RUAL",
    settlement="spot",
    wording=Wording(
        source="RUAL",
        clauses={
            "listing": "3.1",
            "additional": "3.2",
            "tick": "3.3.2",
            "term": "3.4",
            "margin": "4.3",
            "delivery": "5",
            "netting": "6.2",
            "default": "6.3",
            "liability": "7.1",
            "basket": "8.2.1",
            "notice": "8.3",
            "resolution": "8.4",
            "amendment_notice": "9.3",
            "amendment": "9.4",
        },
        powers={
            "exchange": Power("3.4", ("last_trading_day",), notice=0),
            "suspension": Power("8.1", (*_DATES, "cancel_delivery", "settlement_price"), notice=3),
            "reorganisation": Power("8.2", _REORGANISATION, notice=3),
        },
        waives_late_notice=True,
    ),
)

# URKA 2.4 names Tatneft shares by mistake.
URKA = replace(
    RUAL,
    symbol="URKA",
    name="Uralkali ordinary shares futures",
    short="UK",
    additional="URKx",
    underlying="URKA",
    # URKA 3.4, unlike RUAL 3.4, lets only the listing name another last trading day.
    wording=replace(
        RUAL.wording,
        source="URKA",
        powers={ground: power for ground, power in RUAL.wording.powers.items() if ground != "exchange"},
    ),
)

BR = Contract(
    symbol="BR",
    name="Brent crude oil futures",
    short="BR",
    additional=None,
    underlying=None,
    lot=10,
    tick=Decimal("0.01"),
    tick_value=Decimal("0.1"),
    tick_currency="USD",
    rounding="legs",
    settlement="cash",
    expiry="listed",
    final_cap=True,
    index="BRENT",
    wording=Wording(
        source="BR",
        clauses={
            "listing": "3",
            "term": "3",
            "tick": "3.3.2",
            "rate": "3.3.3",
            "margin": "4.3",
            "final_price": "4.6",
            "cap": "4.9",
            "settlement": "5.1",
            "netting": "5.2",
            "default": "5.3",
            "liability": "6.1",
            "notice": "7.1",
            "resolution": "7.2",
            "amendment_notice": "8.3",
            "amendment": "8.4",
        },
        powers={"suspension": Power("7.1", (*_DATES, "settlement_price"), notice=1)},
    ),
)

_SCHEDULES = (
    {"from": BEGINNING, "intraday": time(14), "evening": time(18, 45), "next_day": time(19)},
    {"from": date(2026, 3, 23), "evening": time(23, 50)},
)


def founding_events(reference: Reference) -> Iterator[AppliedEvent]:
    for contract in (ROSN, TATN, RUAL, URKA, BR):
        yield reference.apply(SpecificationAdopted(BEGINNING, terms=contract))
    lists = (holidays.CLOSED, holidays.WORKING_WEEKENDS, holidays.SHARES_CLOSED)
    yield reference.apply(CalendarAdopted(BEGINNING, *map(_dates, lists)))
    for schedule in map(Schedule.model_validate, _SCHEDULES):
        yield reference.apply(ScheduleSet.of(Received(schedule), schedule.from_))
    yield reference.apply(WeekendTradingAdopted(WEEKEND_TRADING_FROM))


def founding_reference() -> Reference:
    """The reference data of a new ledger."""
    reference = Reference(NothingRecorded())
    list(founding_events(reference))
    return reference


def days() -> Days:
    return founding_reference().days


def reopened_days(reference: Reference) -> list[Calendar]:
    """The calendar records that a ledger founded in format 1 lacks. A day that its users have ruled on stays theirs."""
    ruled_on = {each.date for each in reference.calendar_changes}
    closed = (day for day in REOPENED_DAYS if day not in ruled_on and not reference.days.trades(day))
    return [Calendar(date=day, trading=True) for day in closed]


def _dates(years: dict[int, str]) -> tuple[date, ...]:
    return tuple(date.fromisoformat(f"{year}-{day}") for year, days in years.items() for day in days.split())
