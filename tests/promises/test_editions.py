"""The rules can change, and a ledger that an earlier edition wrote stays true to itself."""

import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from msgspec.structs import replace

from clearbook import Discrepancy, Ledger, StorageError
from clearbook.domain import editions
from clearbook.domain.clearing import sessions
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.pricing import price_session
from clearbook.infrastructure.stores import is_postgres
from tests.operations.processes import invoke, output
from tests.promises.edition_1 import BR, INGESTS, NOTICE, OIL, OWN_RATE, PULLED, STILL, URKA, bought
from tests.promises.stored import verified
from tests.support.books import (
    FIGURES,
    closure,
    correction,
    evening,
    figures,
    listing,
    record,
    refusal,
    resolution,
    shown,
    trade,
    warned,
)

FORMAT_1 = pytest.mark.parametrize("frozen", [1], indirect=True)


@pytest.fixture
def old(location, tmp_path):
    """The ledger of `edition_1.py`. Whatever a test books on it, it must still verify."""
    path = tmp_path / "old.db" if is_postgres(location) else location
    with closing(sqlite3.connect(path)) as db:
        db.executescript((Path(__file__).with_name("edition-1") / "sqlite.sql").read_text("utf-8"))
    if is_postgres(location):
        output("copy", path, location)
    with Ledger.open(location) as ledger:
        yield ledger
        ledger.verify()


def moved(ledger, code, day):
    return shown(ledger.margin(account="A", code=code, since=day), "session amount")


@pytest.mark.parametrize(
    ("code", "day"),
    [(BR, "2013-06-21"), (OIL, "2013-06-21"), (URKA, "2013-06-19"), (NOTICE, "2013-06-19"), (PULLED, "2013-06-17")],
)
def test_an_unrelated_correction_brings_in_no_mended_rule_and_no_late_value(old, code, day):
    before = list(old.margin(restated=True))
    listed = next(each for each in INGESTS[0] if each.get("code") == code)
    old.ingest([correction(day, listed | {"price_limit": 5000}, "K3")])
    assert list(old.margin(restated=True)) == before


def test_a_session_that_a_correction_gives_follows_todays_rules(old):
    old.ingest([correction("2013-06-21", OWN_RATE, "K3"), correction("2013-06-17", INGESTS[3][0], "K4")])
    assert moved(old, BR, "2013-06-21") == ["correction -20.00"]
    assert shown(old.series(code=PULLED), "status last_trading_day") == ["trading 2013-06-17"]


def test_an_old_session_stays_ordinary_when_a_new_closure_pulls_the_computed_day_onto_it(old):
    old.ingest([closure("2013-09-13")])
    old.ingest([correction("2013-09-16", bought(STILL, "2013-06-10", 99), "K3")])
    assert (moved(old, STILL, "2013-09-13"), shown(old.series(code=STILL), "status")) == (
        ["correction 1.00"],
        ["trading"],
    )


def test_urka_loses_its_power_in_an_old_ledger_too(old):
    again = resolution(URKA, "exchange", "2013-06-13", "2013-06-13", last_trading_day="2013-06-21")
    assert refusal(old, again).code == "not_permitted"


def test_ingests_of_format_1_can_be_undone(old):
    ends = [row.position for row in old.history() if row.type == "ledger.ingested"]
    before = figures(old, known_at=ends[3])
    assert len(old.undo(ends[4], "a slip", and_later=True).ingests) == 2
    assert figures(old, ["margin", "series", "obligations", "balances"]).items() <= before.items()


def test_an_old_ledger_gets_the_calendars_news_by_one_step_that_its_refusals_name(old, location):
    news = [
        listing("BR-1.27", last_trading_day="2027-01-04"),
        listing("ROSN-12.26"),
        trade(1, "2026-07-04", "RNZ6", "A", "B", 1, 100),
    ]
    for records in (news[:1], news[1:]):
        assert "`clearbook update-calendar`" in refusal(old, *records).message
    before = figures(old)
    assert "Booked 3 changes" in output("update-calendar", "--db", location)
    assert (figures(old), old.update_calendar().booked) == (before, False)
    assert old.ingest(news).accepted == 3


def test_that_step_leaves_alone_a_day_on_which_the_books_depend(old):
    old.ingest(
        [
            record("schedule", from_="2026-12-01", evening="18:45", next_day="19:00"),
            listing("ROSN-3.27"),
            trade(1, "2026-12-30T20:00", "RNH7", "A", "B", 1, 100),
        ]
    )
    receipt = old.update_calendar()
    assert (receipt.accepted, warned(receipt), shown(old.trades(code="ROSN-3.27"), "trading_day")) == (
        2,
        ["too_late"],
        ["2027-01-05"],
    )


NEXT = editions.CURRENT + 1


@pytest.fixture
def next_edition(monkeypatch):
    """Rewords every note, and doubles the tick value of each session that it decides."""
    note = Book.note

    def doubled(book, record):
        session = price_session(book, record)
        return replace(session, tick_value=2 * session.tick_value) if book.edition >= NEXT else session

    monkeypatch.setattr(editions, "CURRENT", NEXT)
    monkeypatch.setattr(sessions, "price_session", doubled)
    monkeypatch.setattr(
        Book, "note", lambda book, day, kind, message, *figures: note(book, day, kind, "Reworded.", *figures)
    )
    return monkeypatch


@FORMAT_1
def test_a_reworded_note_and_a_changed_rule_leave_format_1_as_it_is(frozen, location, ledger, next_edition):
    gold, notes = "GOLD-9.13", list(ledger.exceptions(kind="fx_clamped"))
    assert "that frozen signed" in verified(frozen, location)
    ledger.ingest([evening("2013-06-18", gold, "1386.7", tick_value=3)])
    assert shown(ledger.margin(account="BETA", since="2013-06-18", code=gold), "amount")[-1] == "-240.00"
    before = list(ledger.margin(restated=True))
    unrelated = [
        listing(gold, initial_price=1381, price_limit=5, initial_margin=900),
        listing("BR-6.13", last_trading_day="2013-06-14", initial_margin=500, initial_price=102),
    ]
    ledger.ingest([correction("2013-06-19", each, f"K{n}") for n, each in enumerate(unrelated)])
    assert list(ledger.margin(restated=True)) == before
    assert list(ledger.exceptions(kind="fx_clamped", restated=True)) == notes != []
    assert "that frozen signed" in verified(frozen, location)

    next_edition.undo()
    for use in (lambda: list(ledger.series()), lambda: ledger.ingest([]), ledger.verify):
        with pytest.raises(StorageError, match=rf"edition {NEXT} of the rules.*upgrade clearbook"):
            use()


@FORMAT_1
def test_the_same_change_with_no_new_edition_is_found(frozen, ledger, next_edition):
    doubled = sessions.price_session
    next_edition.setattr(sessions, "price_session", lambda book, record: replace(doubled(book, record), tick_value=7))
    with pytest.raises(Discrepancy, match="but the rules give"):
        ledger.verify()


@FORMAT_1
def test_older_tables_are_read_but_need_a_rebuild_for_more_and_newer_ones_are_refused(
    frozen, location, ledger, monkeypatch
):
    before = figures(ledger)
    with monkeypatch.context() as later:
        later.setattr("clearbook.infrastructure.log.index.TABLE_VERSION", 2)
        assert figures(ledger) == before
        assert "clearbook rebuild" in invoke("verify", "--db", location).stderr
        with pytest.raises(StorageError, match="clearbook rebuild"):
            ledger.ingest([])
        output("rebuild", "--db", location)
        verified(frozen, location)
    with pytest.raises(StorageError, match=r"version 2.*rebuild.*upgrade"):
        figures(ledger)
    output("rebuild", "--db", location)
    assert figures(ledger) == before


@FORMAT_1
@pytest.mark.parametrize("location", ["postgres"], indirect=True)
def test_a_role_that_only_reads_gets_every_report_of_format_1(frozen, location, postgres, ledger):
    with psycopg.connect(location) as owner:
        owner.execute(
            f"CREATE ROLE old_reader LOGIN PASSWORD '{postgres.password}'; "
            "GRANT SELECT ON ALL TABLES IN SCHEMA public TO old_reader"
        )
    with Ledger.open(postgres.url(location.rpartition("/")[2], "old_reader")) as reader:
        for _ in ("as stored", "rebuilt"):
            assert figures(reader, [*FIGURES, "history"]) == figures(ledger, [*FIGURES, "history"])
            assert reader.verify() == ledger.verify()
            output("rebuild", "--db", location)
