"""What each correction changed, and who may learn of it."""

from tests.reports.support import seen
from tests.support.books import cancel, correction, evening, listing, shown, trade

CODE = "ROSN-6.13"
FIRST, SECOND = trade(1, "2013-06-03", CODE, "A", "B", 2, 100), trade(2, "2013-06-03", CODE, "C", "D", 1, 100)
OPENING = [listing(CODE), FIRST, SECOND, evening("2013-06-03", CODE, 110)]


def test_each_correction_shows_the_record_before_and_after_and_the_money_moved(ledger, store):
    ledger.ingest(OPENING)
    first = ledger.ingest([correction("2013-06-04", FIRST | {"price": 101})]).position
    ledger.ingest([correction("2013-06-04", FIRST | {"price": 104}, id="C2")])
    ledger.ingest([cancel("2013-06-05", "trade", "C3", code=CODE, id=1)])
    ledger.ingest([correction("2013-06-06", trade(3, "2013-06-03", CODE, "E", "A", 1, 109), id="C4")])
    ledger.ingest([correction("2013-06-07", evening("2013-06-03", CODE, 111), id="C5")])
    rows = seen(store, "corrections")
    assert shown(rows, "id record_type action moved joint") == [
        "C1 trade replaced A=-2.00,B=2.00 False",
        "C2 trade replaced A=-6.00,B=6.00 False",
        "C3 trade cancelled A=-12.00,B=12.00 False",
        "C4 trade added A=-1.00,E=1.00 False",
        "C5 clearing replaced A=-1.00,C=1.00,D=-1.00,E=1.00 False",
    ]
    prices = [(row.was and row.was["price"], row.now and row.now["price"]) for row in rows]
    assert prices == [("100", "101"), ("101", "104"), ("104", None), (None, "109"), ("110", "111")]
    assert seen(store, "corrections", view={"known_at": first}) == rows[:1]
    assert seen(store, "corrections", view={"as_of": "2013-06-06"}, since="2013-06-05") == rows[2:4]
    assert shown(seen(store, "corrections", account="C"), "id") == ["C5"]
    assert seen(store, "corrections", code="ROSN-9.13") == []


def test_corrections_judged_together_say_that_their_money_is_joint(ledger, store):
    ledger.ingest(OPENING)
    ledger.ingest([correction("2013-06-04", each | {"price": 101}, id=f"C{each['id']}") for each in (FIRST, SECOND)])
    assert shown(seen(store, "corrections"), "id moved joint judged_with") == [
        "C1 A=-2.00,B=2.00,C=-1.00,D=1.00 True ['C2']",
        "C2 A=-2.00,B=2.00,C=-1.00,D=1.00 True ['C1']",
    ]
    (own,) = seen(store, "corrections", ["A"])
    assert shown([own], "id reason moved joint judged_with") == ["C1 - A=-2.00 True []"]
    assert (own.was["buyer"], "seller" in own.was, "seller" in own.now) == ("A", False, False)


def test_a_trade_that_goes_to_other_accounts_does_not_name_them_to_the_first(ledger, store):
    ledger.ingest(OPENING)
    ledger.ingest([correction("2013-06-04", FIRST | {"buyer": "E", "seller": "F"})])
    (row,) = seen(store, "corrections", ["A"])
    assert (row.action, row.was["buyer"], row.now, shown([row], "moved")) == ("replaced", "A", None, ["A=-20.00"])
    assert seen(store, "corrections", ["C"]) == seen(store, "corrections", ["A"], account="E") == []


def test_ingests_are_listed_without_the_founding_and_hide_their_files_from_a_scoped_reader(example, store):
    market, corrected = seen(store, "ingests")
    assert (market.accepted, "trades.csv" in market.files, corrected.files) == (133, True, ["correction.jsonl"])
    assert seen(store, "ingests", view={"as_of": "2012-09-10"}) == [market]
    assert seen(store, "ingests", view={"known_at": corrected.position - 1}) == [market]
    assert [row.files for row in seen(store, "ingests", ["ALFA"])] == [[], []]
