"""A reader that only puts and deletes holds the report at each mark."""

import json
import os
import sys
from collections import Counter
from contextlib import suppress
from itertools import islice
from random import Random

import pytest

from clearbook import BadQuery, Ledger, Refused, StorageError
from clearbook.following import watch
from tests.operations.processes import CLEARBOOK, events, invoke, output, run, started
from tests.operations.story import DELIVERY, OTHERS, day
from tests.operations.watching import Screen, report, spelled
from tests.simulation.market import Market
from tests.simulation.plans import draw_plans
from tests.support import markets
from tests.support.books import MARKET_FILES, ROOT, cancel, collateral, correction, evening, listing, record, trade

# Set it higher for a longer search.
SEEDS = int(os.environ.get("WATCH_SEEDS", 1))
WHOLE = [("positions", {}), ("balances", {}), ("series", {}), ("calls", {})]
FILTERED = [
    ("positions", {"under": "A", "code": ["ROSN-6.13", "br-6.13"]}),
    ("balances", {"short": True, "under": ["B", "C"]}),
    ("series", {"code": "URKA-6.13"}),
    ("calls", {"account": ["A", "D"], "since": markets.DAYS[1]}),
]


class Readers:
    """Each looks after some commits and not others, and now and then starts again from its last mark."""

    def __init__(self, ledger, questions, dice):
        self.ledger, self.dice, self.tally = ledger, dice, Counter()
        self.screens = [(name, filters, Screen()) for name, filters in questions]
        self.streams = {}

    def look(self, position, chance=0.4):
        for number, (name, filters, screen) in enumerate(self.screens):
            if self.dice.random() < chance and position > (screen.mark or {}).get("position", 0):
                if number not in self.streams or self.dice.random() < 0.3:
                    after = screen.mark and screen.mark["id"]
                    self.streams[number] = self.ledger.watch(name, after=after, follow=True, **filters)
                screen.read(self.streams[number], position)
                assert screen.held == report(self.ledger, name, **filters), (name, filters, position)
                self.tally.update((name, op) for op, *_ in screen.told)

    def finish(self):
        self.look(max(each.position for each in self.ledger.history()), chance=1)
        for stream in self.streams.values():
            stream.close()


def meddling(dice, booked, number):
    """A record that reaches far: of the register, a spread, money of an earlier day, or a correction."""
    day, today = dice.choice(markets.DAYS), "2013-06-18"
    account, parent = dice.sample("ABCD", 2)
    entry = record("account", id=account, parent=parent)
    choices = [
        entry | {"from": day},
        correction(today, entry, f"K{number}"),
        record("spread", id="S", from_=day, codes=dice.sample(list(markets.CODES), 2)),
        collateral(f"late{number}", day, account, dice.randint(-900, 900)),
    ]
    if trades := [each for each in booked if each["type"] == "trade"]:
        wrong = dice.choice(trades)
        choices.append(correction(today, wrong | {"quantity": 11}, f"K{number}"))
        choices.append(cancel(today, "trade", f"K{number}", code=wrong["code"], id=wrong["id"]))
    if sessions := [each for each in booked if each["type"] == "clearing" and each["price"]]:
        choices.append(correction(today, dice.choice(sessions) | {"initial_margin": 300}, f"K{number}"))
    return dice.choice(choices)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_through_sessions_corrections_undos_spreads_and_the_register(ledger, seed, monkeypatch):
    monkeypatch.setattr(watch, "_ACCOUNTS_AT_ONCE", 3)
    dice, booked = Random(seed), []
    readers, records = Readers(ledger, WHOLE + FILTERED, dice), iter(markets.market(seed))
    ledger.ingest([record("account", id=each) for each in "ABCD"])
    while some := list(islice(records, dice.randint(1, 20))):
        booked += some
        readers.look(position := ledger.ingest(some).position)
        if dice.random() < 0.2:
            readers.look(ledger.undo(position, "the wrong file").position)
            readers.look(ledger.ingest(some).position)
        with suppress(Refused):
            readers.look(position := ledger.ingest([meddling(dice, booked, len(booked))]).position)
            if dice.random() < 0.3:
                readers.look(ledger.undo(position, "a slip").position)
    readers.finish()
    assert all(readers.tally[name, "put"] for name, _ in WHOLE) and readers.tally["positions", "delete"]


@pytest.mark.parametrize("seed", range(3 * SEEDS))
def test_on_the_simulated_markets(tmp_path, seed):
    ledger, plan = Ledger.open(tmp_path / "books.db"), next(each for each in draw_plans(seed) if not each.old_days)
    readers, positions = Readers(ledger, WHOLE, Random(seed)), {}
    for step in Market(plan).live():
        with suppress(Refused):
            if step.undoes in positions:
                readers.look(ledger.undo(positions[step.undoes], "a slip", and_later=step.and_later).position)
            elif step.records and (receipt := ledger.ingest(step.records)).booked:
                readers.look(positions.setdefault(step.number, receipt.position))
    readers.finish()
    assert readers.tally["series", "put"]


def test_a_trade_reads_only_its_own_accounts(tmp_path, monkeypatch):
    ledger, code = Ledger.open(tmp_path / "books.db"), "URKA-12.12"
    ledger.ingest([*day(30), listing("RUAL-12.12", "2012-06-15"), collateral(1, "2012-10-01", "B1", 5)])
    streams = {name: ledger.watch(name, follow=True) for name, _ in WHOLE}
    screens = {name: Screen().read(stream) for name, stream in streams.items()}
    position, asked = ledger.ingest([trade("T", "2012-10-02", code, "B1", "NEW", 2, 25000)]).position, set()
    held = watch.View.held
    monkeypatch.setattr(
        watch.View,
        "held",
        lambda view, who, codes=None: asked.update(who or [codes != [] and "all"]) or held(view, who, codes),
    )
    told = {name: screens[name].read(stream, position).told for name, stream in streams.items()}
    assert asked - {False} == {"B1", "NEW"}
    assert (told["positions"], told["series"]) == ([("put", "B1", code), ("put", "NEW", code)], [("put", code)])


def lines(*arguments):
    return [json.loads(line) for line in output("watch", *arguments).splitlines()]


def test_the_command_gives_the_reports_own_json_and_then_only_what_differs(ledger, location):
    position = ledger.ingest_files(*MARKET_FILES).position
    for name, _ in WHOLE:
        screen = Screen().read(printed := lines(name, "--db", location))
        assert screen.held == spelled(json.loads(output(name, "--db", location, "--format", "json")))
        assert printed == list(ledger.watch(name))
    mark = {"op": "mark", "id": events(location)[-1]["id"], "position": position}
    assert lines("balances", "--db", location, "--after", mark["id"]) == [mark] == [screen.mark]
    paid = ledger.ingest([collateral("new", "2012-09-19", "OMEGA", 10)]).position
    put, later = lines("balances", "--db", location, "--after", mark["id"])
    assert (put["key"], put["row"]["balance"]) == ({"account": "OMEGA"}, "10.00")
    ledger.undo(paid, "a slip")
    assert lines("balances", "--db", location, "--after", later["id"])[0] == {"op": "delete", "key": put["key"]}
    assert len(lines("balances", "--db", location, "--after", mark["id"])) == 1


def test_a_wrong_mark_report_or_filter_is_refused(tmp_path):
    head = (ledger := Ledger.open(path := tmp_path / "books.db")).ingest(DELIVERY).position
    for arguments, status, told in [
        (["balances", "--after", f"{head}-1"], 3, "restored from a backup"),
        (["balances", "--after", 10**30], 3, "another ledger"),
        (["balances", "--after", events(path)[-2]["id"]], 2, "no mark"),
        (["margin"], 2, "'positions'"),
        (["series", "--account", "M1"], 2, "takes no --account; use --code"),
        (["positions", "--code", "ROSN", "--after", head], 2, "not a series code"),
    ]:
        result = invoke("watch", "--db", path, *arguments)
        assert (result.exit_code, result.stdout, told in result.stderr) == (status, "", True), result.stderr
    for error, name, options in [
        (BadQuery, "margin", {}),
        (BadQuery, "series", {"after": "x"}),
        (BadQuery, "balances", {"account": []}),
        (TypeError, "balances", {"as_of": "2008-12-12"}),
        (StorageError, "balances", {"after": "3-3"}),
    ]:
        with pytest.raises(error):
            list(ledger.watch(name, **options))


def test_a_follower_outlasts_a_restart_of_the_server(fragile, fragile_url):
    with Ledger.open(fragile_url) as ledger:
        ledger.ingest(DELIVERY)
        with started(*CLEARBOOK, "watch", "balances", "--follow", "--db", fragile_url) as follower:
            screen = Screen().read(messages := map(json.loads, follower.stdout))
            fragile.stop()
            assert "trying again" in follower.stderr.readline()
            fragile.start()
            assert screen.read(messages, ledger.ingest(OTHERS).position).held == report(ledger, "balances")


def test_the_risk_screen_follows_an_undo(tmp_path):
    ledger, code, example = Ledger.open(path := tmp_path / "books.db"), "ROSN-6.13", ROOT / "examples/risk_screen.py"
    opening = [listing(code, initial_margin=1000), collateral(1, "2013-06-07", "A", 2500)]
    ledger.ingest([*opening, trade(1, "2013-06-07", code, "A", None, 2, 100)])
    with started(sys.executable, example, path, "--follow") as screen:
        assert screen.stdout.readline().endswith(": 0\n")
        raised = ledger.ingest([evening("2013-06-07", code, 100, initial_margin=2000)]).position
        shown = [screen.stdout.readline().split() for _ in range(2)]
        assert shown == [["Short", "at", "position", f"{raised}:", "1"], ["A", "1,500.00"]]
        last = f"Short at position {ledger.undo(raised, 'a slip').position}: 0\n"
        assert screen.stdout.readline() == last == run(sys.executable, example, path).stdout
