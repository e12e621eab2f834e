"""A correction costs what it touches, however long the past. The work is counted, and never timed."""

import shutil
import sys
from collections import Counter
from datetime import date

import pytest

from clearbook import Ledger
from clearbook.domain.reference import built_in
from clearbook.infrastructure.stores.sqlite import SqliteStore
from tests.support.books import cancel, collateral, correction, evening, listing, trade, transfer

CODE = "ROSN-6.13"
DAYS = [str(day) for day in built_in.days().between(date(2013, 1, 15), date(2013, 6, 1))]
# From ten undos on, a ledger looks its undone stretches up in their table, which takes other work.
SIZES = (10, 16, 22)


def deal(day, id="T"):
    """Each day's takes back that of the day before, so that nothing stays open for long."""
    return trade(f"{id}{day}", DAYS[day], CODE, *("A", "B")[:: 1 if day % 2 else -1], 1, 200)


def a_day_of_mistakes(ledger, day):
    today, tomorrow = DAYS[day : day + 2]
    session, paid = evening(today, CODE, 200), collateral(day, today, "A", 1)
    moves = [transfer(f"I{day}", today, CODE, 1, None, "C", 200), transfer(f"O{day}", today, CODE, 1, "C", None, 200)]
    ledger.ingest([deal(day), deal(day, "X"), session, paid, *(moves if day % 2 else ())])
    ledger.undo(ledger.ingest([correction(tomorrow, deal(day) | {"price": 202}, f"U{day}")]).position, "a slip")
    for each in (
        correction(tomorrow, deal(day) | {"price": 201}, f"P{day}"),
        cancel(tomorrow, "trade", f"C{day}", code=CODE, id=f"X{day}"),
        correction(tomorrow, deal(day, "L"), f"A{day}"),
        correction(tomorrow, session | {"price": 201}, f"S{day}"),
        correction(tomorrow, paid | {"amount": 2}, f"M{day}"),
    ):
        ledger.ingest([each])
    ledger.seal(today)


def a_round_of_one_day(ledger, number):
    ledger.ingest([correction(DAYS[1], trade(number, DAYS[0], CODE, f"A{number}", f"B{number}", 1, 201), number)])


@pytest.fixture(scope="module")
def pasts(tmp_path_factory):
    """Copies of one ledger, as it grew by equal steps."""

    def grown(step, first=()):
        folder = tmp_path_factory.mktemp("pasts")
        for done, size in zip((0, *SIZES), SIZES, strict=False):
            with Ledger.open(folder / "books.db") as ledger:
                ledger.ingest([listing(CODE), *first])
                for number in range(done, size):
                    step(ledger, number)
            yield shutil.copy(folder / "books.db", folder / f"{size}.db")

    return {
        "mistakes": list(grown(a_day_of_mistakes)),
        "sessions": list(grown(lambda ledger, day: ledger.ingest([deal(day), evening(DAYS[day], CODE, 200)]))),
        "one day": list(grown(a_round_of_one_day, [evening(DAYS[0], CODE, 200)])),
    }


@pytest.fixture
def work(monkeypatch):
    """Gives the lines of clearbook that a job runs on a newly opened ledger, and SQLite's steps."""
    counts, connect = Counter(), SqliteStore._connect

    def counting(store, options):
        connection = connect(store, options)
        connection.set_progress_handler(lambda: counts.update(["SQL"]), 20)
        return connection

    def line(frame, event, argument):
        counts["Python"] += 1
        return line

    def call(frame, event, argument):
        return line if frame.f_globals.get("__name__", "").startswith("clearbook") else None

    def measure(path, job):
        with Ledger.open(path) as ledger:
            job(ledger)  # It fills the caches that outlive a ledger.
        counts.clear()
        with Ledger.open(path) as ledger:
            before = sys.gettrace()
            sys.settrace(call)
            try:
                job(ledger)
            finally:
                sys.settrace(before)
        return counts.copy()

    monkeypatch.setattr(SqliteStore, "_connect", counting)
    return measure


@pytest.mark.parametrize("past", ["mistakes", "sessions", "one day"])
def test_verify_does_as_much_work_for_a_late_stretch_of_the_log_as_for_an_early_one(pasts, work, past):
    short, middle, long = (work(path, Ledger.verify) for path in pasts[past])
    assert long["Python"] - middle["Python"] <= 1.01 * (middle["Python"] - short["Python"])
    assert long["SQL"] - middle["SQL"] <= 1.15 * (middle["SQL"] - short["SQL"])


@pytest.mark.parametrize("past", ["mistakes", "sessions"])
@pytest.mark.parametrize("right", [lambda day: deal(day) | {"price": 203}, lambda day: evening(DAYS[day], CODE, 203)])
def test_correcting_yesterday_takes_no_more_work_after_a_longer_past(pasts, work, past, right):
    short, _, long = (
        work(
            path, lambda ledger, size=size: ledger.ingest([correction(DAYS[size], right(size - 1), "K")], dry_run=True)
        )
        for size, path in zip(SIZES, pasts[past], strict=True)
    )
    assert long["Python"] <= 1.03 * short["Python"]
    assert long["SQL"] <= 1.25 * short["SQL"]
