"""All or nothing, repeatable, and clear about what is wrong."""

import json
from datetime import date, datetime
from decimal import Decimal

import pytest
from eventsourcing.application import AggregateNotFoundError

from clearbook import Ledger, Refused, StorageError, records
from clearbook.infrastructure import spool
from tests.support.books import cancel, evening, figures, listing, record, refusal, shown, trade
from tests.support.markets import market
from tests.support.tampering import tamper

CODE = "ROSN-6.13"
TRADE = trade("007", "2013-06-03", CODE, "A", "B", 5, "100")


def test_a_refusal_lists_every_bad_record_and_books_none(ledger):
    position = ledger.ingest([listing(CODE)]).position
    faults = [{"price": "1.5"}, {}, {"quantity": 0}, {"seller": "A"}, {"code": "ROSN-9.13"}, {"code": "NONE-9.13"}]
    with pytest.raises(Refused) as refused:
        ledger.ingest([*(TRADE | {"id": id} | fault for id, fault in enumerate(faults)), "no record"])
    assert shown(refused.value.errors, "line code") == [
        "1 off_tick",
        "3 invalid_field",
        "4 self_trade",
        "5 unknown_series",
        "6 unknown_symbol",
        "7 invalid_field",
    ]
    assert (list(ledger.trades()), ledger.ingest([]).position) == ([], position)


@pytest.mark.parametrize("fault", [{"price": "1.5"}, {"price": "x"}])
def test_only_the_first_100_errors_are_listed(ledger, fault):
    with pytest.raises(Refused) as refused:
        ledger.ingest(
            [listing(CODE), *(TRADE | fault | {"id": n, "time": f"2013-06-0{7 - n % 5}"} for n in range(1500))]
        )
    assert [error.line for error in refused.value.errors] == list(range(2, 102))


def test_a_bad_listing_is_not_buried_under_its_trades(ledger):
    assert refusal(ledger, TRADE, TRADE | {"id": 2}, listing(CODE, last_trading_day="2013-06-12")).line == 3
    assert refusal(ledger, TRADE, listing(CODE, initial_margin="x")).line == 2


def test_a_record_equal_in_value_is_a_duplicate_and_another_is_a_conflict(ledger):
    ledger.ingest([listing(CODE, initial_margin=50), TRADE])
    same = [
        listing("rosn-06.13", initial_margin="50.0"),
        TRADE | {"price": Decimal("1E+2"), "time": "2013-06-03T07:00:00Z"},
    ]
    assert ledger.ingest([*same, TRADE | {"trading_day": "2013-06-03", "code": "RNM3"}]).duplicates == 3
    for other in ({"quantity": 6}, {"time": "2013-06-04T11:00"}, {"seller": None}):
        assert refusal(ledger, TRADE | other).code == "conflict"
    assert refusal(ledger, TRADE | {"id": 7}, TRADE | {"id": "7", "time": "2013-06-05"}).code == "conflict"


def test_a_broker_can_give_the_two_sides_of_a_trade_as_two_rows(ledger):
    ledger.ingest([listing(CODE), TRADE | {"seller": "MARKET"}])
    ledger.ingest([TRADE | {"buyer": None}])
    assert [row.id.rpartition(":")[2] for row in ledger.obligations()] == ["B", "MB", "MS", "S"]
    assert shown(ledger.positions(), "account quantity") == ["A 5", "B -5"]


def test_a_dry_run_books_nothing_and_makes_no_ledger(ledger):
    assert ledger.ingest([listing(CODE), TRADE], dry_run=True).accepted == 2
    with pytest.raises(StorageError, match="there is no ledger"):
        list(ledger.positions())
    position = ledger.ingest([listing(CODE)]).position
    assert ledger.ingest([TRADE], dry_run=True).position == position
    assert list(ledger.positions()) == []


def test_record_models_are_taken_and_rows_are_typed(ledger):
    ledger.ingest(
        [records.Listing(code=CODE, first_trading_day=date(2013, 1, 15)), evening(date(2013, 6, 3), CODE, 101)]
    )
    ledger.ingest(
        [records.Trade(id="1", time=datetime(2013, 6, 4, 11), code=CODE, buyer="A", quantity=2, price=Decimal(100))]
    )
    (row,) = ledger.positions(as_of=date(2013, 6, 4), account="A", code="rosn-06.13")
    assert (row.quantity, row.price, row.value) == (2, Decimal(101), Decimal("202.00"))
    with pytest.raises(TypeError, match="takes no code"):
        ledger.balances(code=CODE)


def test_the_repository_folds_an_obligation_from_its_own_stream(ledger):
    ledger.ingest(
        [listing(CODE), TRADE, trade(8, "2013-06-03", CODE, "C", "A", 2, 100), evening("2013-06-03", CODE, 104)]
    )
    now, at_first = (ledger.repository.get(f"{CODE}:007:B", version=version) for version in (None, 1))
    assert [(each.version, each.account, each.open, each.base) for each in (now, at_first)] == [
        (3, "A", 3, 104),
        (1, "A", 5, 100),
    ]
    for missing in (f"{CODE}:9:B", CODE):
        with pytest.raises(AggregateNotFoundError):
            ledger.repository.get(missing)


def test_a_position_inside_an_ingest_shows_the_books_before_it(ledger):
    ledger.ingest([listing(CODE)])
    end = ledger.ingest([TRADE]).position
    assert (len(list(ledger.positions(known_at=end - 1))), len(list(ledger.positions(known_at=end)))) == (0, 2)
    assert max(row.position for row in ledger.history(known_at=end - 1)) == end - 1
    with pytest.raises(ValueError, match="the log ends at"):
        list(ledger.positions(known_at=end + 1))


def test_small_chunks_give_the_same_books(ledger, tmp_path, monkeypatch):
    with Ledger.open(tmp_path / "whole.db") as whole:
        whole.ingest(market(3))
        expected = figures(whole)
    monkeypatch.setattr(spool, "_IN_MEMORY", 7)
    for name in ("log.journal._CHUNK", "stores.background._BLOCK"):
        monkeypatch.setattr(f"clearbook.infrastructure.{name}", 5)
    monkeypatch.setattr("clearbook.audit.replay._CHUNK", 5)
    monkeypatch.setattr("clearbook.booking.accounts._AT_ONCE", 2)
    monkeypatch.setattr("clearbook.projections.tables.projector._MOST_SUMS", 3)
    monkeypatch.setattr("clearbook.projections.tables.projector._MOST_HELD_BACK", 9)
    monkeypatch.setattr("clearbook.infrastructure.log.reading._PAGE", 11)
    assert ledger.ingest(market(3)).position == ledger.verify()
    assert figures(ledger) == expected


def test_a_ledger_of_a_newer_format_is_refused(ledger, location):
    ledger.ingest([record("calendar", date="2013-06-03", trading=False)])
    tamper(
        location, "stored_events", "UPDATE stored_events SET state = ? WHERE notification_id = 1", [b'{"format":99}']
    )
    for use in (lambda: list(ledger.series()), lambda: ledger.ingest([]), ledger.verify):
        with pytest.raises(StorageError, match=r"format 99.*upgrade clearbook"):
            use()


def test_good_records_are_not_blamed_for_a_file_that_cannot_be_read(ledger, tmp_path):
    ledger.ingest([listing("URKA-6.13")])
    (tmp_path / "listings.jsonl").write_text('{"type": "listing", "code": "ROSN-6.13"')
    trades = [TRADE, TRADE | {"code": "URKA-6.13", "price": "1.5"}]
    (tmp_path / "trades.jsonl").write_text("\n".join(map(json.dumps, trades)))
    with pytest.raises(Refused) as refused:
        ledger.ingest_files(tmp_path / "listings.jsonl", tmp_path / "trades.jsonl")
    assert shown(refused.value.errors, "code") == ["unreadable", "off_tick"]


def test_each_bad_correction_of_one_date_is_listed(ledger):
    with pytest.raises(Refused) as refused:
        ledger.ingest([listing(CODE), *(cancel("2013-06-05", "trade", f"C{id}", code=CODE, id=id) for id in (1, 2))])
    assert shown(refused.value.errors, "line code") == ["2 unknown_record", "3 unknown_record"]
