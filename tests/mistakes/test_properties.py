"""Seeded markets, put right in each way, against ledgers that never went wrong."""

from decimal import Decimal
from itertools import groupby
from random import Random

import pytest

from clearbook import Ledger, Refused
from clearbook.domain.corrections import correct
from tests.operations.processes import output
from tests.support.books import amendment, cancel, collateral, correction, figures, index, rate, record, warned
from tests.support.markets import DAYS, market

VIEWS = [{}, {"restated": True}, {"as_of": DAYS[2]}, {"as_of": DAYS[2], "restated": True}]
AFTER = "2013-06-18"


def by_day(records):
    """The listings, the tariff and the accounts' money first, then each day, and last the delivery."""

    def day(each):
        return each.get("time", each.get("date"))[:10] if each["type"] in ("trade", "clearing") else ""

    return [list(group) for _, group in groupby(records, day)]


def books(ledger, **view):
    found = figures(ledger, **view)
    return found | {"exceptions": [each for each in found["exceptions"] if each.kind != "undone"]}


def garbled(records, dice):
    """The same ids with other content, and some that the right records do not have."""
    wrong = [
        each | {"quantity": dice.randint(1, 9), "buyer": "X"} if each["type"] == "trade" else each for each in records
    ]
    day = next((each["date"] for each in records if each["type"] == "clearing"), DAYS[0])
    return [*(each for each in wrong if dice.random() < 0.9), collateral("A", day, "A", 1) | {"id": dice.choice("XY")}]


@pytest.mark.parametrize("seed", range(4))
def test_a_ledger_with_undone_ingests_equals_one_that_never_had_them(ledger, location, tmp_path, seed):
    dice, undone = Random(seed), 0
    with Ledger.open(tmp_path / "right.db") as right:
        for records in by_day(market(seed)):
            earlier = list(ledger.trades())
            slips = [garbled(records, dice)]
            if earlier and (row := dice.choice(earlier)):
                slips.append([cancel(records[-1].get("date", DAYS[-1]), "trade", code=row.code, id=row.id)])
            positions = []
            for slip in dice.sample(slips, len(slips)):
                try:
                    positions.append(ledger.ingest(slip).position)
                except Refused:
                    continue
            while positions:
                gone = {each.position for each in ledger.undo(positions[0], "a slip", and_later=True).ingests}
                positions, undone = [each for each in positions if each not in gone], undone + len(gone)
            ours, theirs = ledger.ingest(records), right.ingest(records)
            assert (ours.accepted, warned(ours)) == (theirs.accepted, warned(theirs))
        assert undone >= 5
        output("rebuild", "--db", location) if seed % 2 else None
        for view in VIEWS:
            assert books(ledger, **view) == books(right, **view)


def with_reference_data(seed):
    """The market with its rates and its final price as records, and with an amendment and a schedule."""
    records, extra = (
        [],
        [
            amendment("URKA", DAYS[0], DAYS[2], tick_value=2),
            record("schedule", from_=DAYS[1], intraday="14:00", evening="18:45"),
        ],
    )
    for each in market(seed):
        if each["type"] == "clearing" and each["code"] == "BR-6.13":
            extra.append(rate(each["date"], each["fx_rate"], session=each.get("session", "evening")))
            each = each | {"fx_rate": None}
            if each["date"] == DAYS[-1] and "session" not in each:
                extra.append(index(f"{DAYS[-1]}T12:00", each["price"]))
                each["price"] = None
        records.append(each)
    return [*extra, *records]


TYPOS = {
    "rate": lambda each: {"value": each["value"] + 3},
    "index": lambda each: {"value": each["value"] + Decimal("0.05")},
    "tariff": lambda each: {"late_fee": 700, "late_compensation": 4},
    "amendment": lambda each: {"tick_value": 3, "effective": DAYS[3]},
    "schedule": lambda each: {"intraday": "11:01"},
    "collateral": lambda each: {"amount": 1, "account": "D"},
    "charge": lambda each: {"amount": 99, "date": DAYS[3]},
}


@pytest.mark.parametrize("seed", range(4))
def test_after_corrections_of_reference_data_the_restated_books_equal_a_fresh_ledgers(ledger, tmp_path, seed):
    dice, records = Random(seed), with_reference_data(seed)
    mistyped = [each for each in records if each["type"] in TYPOS and dice.random() < 0.7]
    ledger.ingest([each | TYPOS[each["type"]](each) if each in mistyped else each for each in records])
    as_booked = figures(ledger, as_of="2013-06-17")
    dice.shuffle(mistyped)
    for number, each in enumerate(mistyped):
        ledger.ingest([correction(AFTER, each, f"C{number}")])
    with Ledger.open(tmp_path / "right.db") as right:
        right.ingest(records)
        assert as_booked != figures(right, as_of="2013-06-17")
        for day in (None, *DAYS):
            assert figures(ledger, restated=True, as_of=day) == figures(right, as_of=day)
        assert figures(ledger, ["positions", "balances"]) == figures(right, ["positions", "balances"])
    assert figures(ledger, as_of="2013-06-17") == as_booked


@pytest.mark.parametrize("seed", range(6))
def test_replaying_from_the_wrong_day_and_only_its_accounts_books_what_a_whole_replay_does(tmp_path, monkeypatch, seed):
    dice, days = Random(seed), by_day(market(seed))[:6]
    ingests, seen = [days[0]], []
    for number, records in enumerate(days[1:]):
        seen += records
        wrong = [each for each in dice.sample(seen, 3) if number < 4 or "ROSN" not in each["code"]]
        changes = [
            {"quantity": dice.randint(1, 9), "seller": "X"} if each["type"] == "trade" else {"price": each["price"] + 1}
            for each in wrong
        ]
        ingests += [
            records,
            *(
                [correction(DAYS[number], each | change, f"{number}-{n}")]
                for n, (each, change) in enumerate(zip(wrong, changes, strict=True))
            ),
        ]

    def events(name):
        with Ledger.open(tmp_path / name) as ledger:
            for records in ingests:
                ledger.ingest(records)
            found = [(row.type, row.obligation, row.data) for row in ledger.history()]
        return [(*each, data | {"differences": sorted(map(str, data.get("differences", ())))}) for *each, data in found]

    quick = events("quick.db")
    monkeypatch.setattr(correct, "_PARTIAL_REPLAY_SINCE", 99)
    assert quick == events("whole.db")
    assert sum(type == "obligation.corrected" for type, *_ in quick) > 20
