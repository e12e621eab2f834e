"""Each trade lands on its own day, or a warning says that it may not have."""

from datetime import date

import pytest

from clearbook.domain.days import Days
from clearbook.infrastructure.files import ReadOptions
from tests.files.support import read
from tests.files.test_exchange import F04

WEDNESDAY = date(2021, 10, 20)


def trades(*times, trading_day=None):
    rows = (f"{number};{time};RNZ1;A;1;60000;{trading_day}\n" for number, time in enumerate(times, 1))
    return f"id;time;code;buyer;qty;price;{'trading_day' if trading_day else 'note'}\n" + "".join(rows)


@pytest.mark.parametrize("zone", ["Asia/Yekaterinburg", "asia/yekaterinburg", "+05:00", "UTC+5"])
def test_a_time_with_no_zone_of_its_own_is_in_the_one_given(zone):
    times = "20.10.2021 19:30", "21.10.2021 00:00:00", "20.10.2021 12:00 MSK", "2021-10-20T12:00Z"
    found = read(trades(*times), timezone=zone)
    assert [each[8:16] for each in found.column("time")] == ["20T17:30", "20T22:00", "20T12:00", "20T15:00"]
    assert found.warnings == []


def test_the_zone_moves_neither_the_clearing_houses_times_nor_a_bare_date():
    found = read(F04, timezone="UTC")
    assert (found.records, found.codes) == (read(F04).records, ["unused_option"])
    assert read(trades("2021-10-20"), timezone="Asia/Omsk").column("time") == ["2021-10-20T00:00:00"]


def test_a_time_that_the_clocks_show_twice_is_refused():
    assert (
        "where the clocks of Europe/London change" in read(trades("2021-10-31 01:30"), timezone="Europe/London").error
    )


@pytest.mark.parametrize(
    ("day", "eve"),
    [(WEDNESDAY, "2021-10-19"), (date(2021, 10, 18), "2021-10-15"), (date(2021, 11, 5), "2021-11-03")],
)
def test_a_trading_day_begins_on_the_evening_of_the_one_before(day, eve):
    found = read(trades("19:30:00", "10:15:00"), trading_day=day)
    assert (found.column("time"), found.warnings) == ([f"{eve}T19:30:00", f"{day}T10:15:00"], [])
    assert found.column("trading_day") == [str(day)] * 2


def test_today_the_evening_belongs_to_its_own_day():
    found = read(trades("10:15:00", "19:30:00"), trading_day=date(2026, 7, 7))
    assert (found.column("time"), found.warnings) == (["2026-07-07T10:15:00", "2026-07-07T19:30:00"], [])


def test_the_evening_is_moscows_and_the_calendar_the_ledgers():
    days = Days({(date(2021, 10, 19), "futures"): False}, ReadOptions().calendar().schedules)
    found = read(trades("01:30:00", "20:00:00"), trading_day=WEDNESDAY, timezone="Asia/Omsk", days=days)
    assert found.column("time") == ["2021-10-18T22:30:00", "2021-10-20T17:00:00"]


def test_one_date_is_advised_only_for_times_that_could_all_be_of_it():
    assert "--set date=" in read(trades("10:00", "11:00")).error
    for times in ("19:30", "23:00"), ("11:00", "10:00"):
        assert "--trading-day" in (error := read(trades(*times)).error) and "--set" not in error


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (trades("19:30", "10:15"), {"values": {"date": "2021-10-20"}}, "line 3: the times run backwards"),
        (trades("10:15", "19:30"), {"trading_day": WEDNESDAY}, "line 3: the times run backwards"),
        (trades("16:00", "10:15"), {"trading_day": date(2026, 7, 6)}, "line 3: the times run backwards"),
        (trades("19:30"), {"trading_day": date(2026, 3, 23)}, "the schedule changed that day"),
        (trades("2021-10-20", *["2021-10-20 10:00"] * 300), {}, "line 2: a trade has a date and no time"),
        (trades(*["2021-10-20 10:00"] * 250, "2021-10-20"), {}, "line 252: a trade has a date and no time"),
        (trades("2021-10-20 19:30", trading_day=WEDNESDAY), {}, "an evening trade has its own date"),
        (trades("2021-10-19 12:00"), {"values": {"trading_day": "2021-10-20"}}, "this one is of 2021-10-19"),
        (trades("2021-10-20 19:30"), {"values": {"trading_day": "2021-10-20"}}, "this one is of 2021-10-21"),
    ],
    ids=range(9),
)
def test_a_trade_that_may_be_on_the_wrong_day_warns_once(content, options, cause):
    [(code, message)] = read(content, **options).warnings
    assert (code, cause in message) == ("doubtful_day", True)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (trades("10:15", "10:15", "19:30"), {"values": {"date": "2021-10-20"}}),
        (trades("2021-10-19", "2021-10-20"), {}),
        (trades("2021-10-19 19:30", "2021-10-20 18:59", trading_day=WEDNESDAY), {}),
        (trades("2026-07-07 19:30", trading_day="2026-07-07"), {}),
        (trades("2021-10-19 19:30", "2021-10-20 12:00"), {"values": {"trading_day": "2021-10-20"}}),
        (trades("10:15", "19:30").replace("\n1;", "\n3;"), {"trading_day": WEDNESDAY}),
    ],
    ids=range(6),
)
def test_a_trade_on_its_own_day_does_not_warn(content, options):
    found = read(content, **options)
    assert (found.errors, found.warnings) == ([], [])
