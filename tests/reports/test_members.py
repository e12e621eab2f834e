from datetime import UTC, datetime

import pytest

from clearbook import BadQuery
from clearbook.infrastructure.tokens import Tokens
from tests.support.books import (
    MEMBERS_FILE,
    cancel,
    collateral,
    correction,
    default,
    evening,
    listing,
    record,
    refusal,
    shown,
    trade,
    transfer,
    warned,
)


def entry(id, parent=None, since=None, **fields):
    return record("account", id=id, parent=parent, from_=since, **fields)


@pytest.mark.parametrize("view", [{}, {"as_of": "2012-09-11"}, {"as_of": "2012-09-11", "restated": True}])
def test_the_reports_add_up(example, ledger, view):
    ledger.ingest_files(MEMBERS_FILE)
    ledger.ingest([correction("2012-09-19", collateral("X", "2012-09-04", "ALFA", 7), "K2")])
    balances = {row.account: row for row in ledger.balances(**view)}
    moved = [
        *ledger.movements(group_by="account", **view),
        *ledger.movements(group_by="account", account="CLEARING", **view),
    ]
    assert {row.account: row.amount for row in moved} == {account: row.balance for account, row in balances.items()}
    for row in ledger.profit(group_by="account", **view):
        assert row.realised + row.unrealised == row.margin == balances[row.account].margin
    (north,) = ledger.balances(under="NORTH", account=["ALFA", "ZETA"], group_by="member", **view)
    assert (north.member, north.balance) == ("ALFA", balances["ALFA"].balance)
    assert shown(ledger.balances(group_by="member", **view), "member") == ["CLEARING", "NORTH", "SOUTH"]
    for code in ("BR-12.12", "ROSN-12.12"):
        assert abs(sum(row.long_share for row in ledger.concentration(code=code, **view)) - 1) < 0.001
        traded = sum(row.quantity for row in ledger.trades(code=code, **view))
        assert sum(row.volume for row in ledger.sessions(code=code, **view)) == traded


def test_a_call_that_began_before_a_period_is_not_told_as_a_new_one(ledger):
    ledger.ingest(
        [
            listing("ROSN-6.13", initial_margin=10),
            collateral(1, "2013-05-30", "A", 5),
            trade(1, "2013-05-30", "ROSN-6.13", "A", "B", 1, 100),
        ]
    )
    ledger.ingest(
        evening(day, "ROSN-6.13", price)
        for day, price in (("2013-05-30", 99), ("2013-06-03", 97), ("2013-06-04", 110), ("2013-06-05", 104))
    )
    assert shown(ledger.calls(), "date amount peak ended outcome") == [
        "2013-05-30 6.00 8.00 2013-06-04 met",
        "2013-06-05 1.00 1.00 - open",
    ]
    assert shown(ledger.calls(period="2013-06"), "date") == ["2013-06-05"]


def test_calls_count_a_default_whose_day_a_later_correction_has_opened(ledger):
    code = "ROSN-6.13"
    ledger.ingest([listing(code, initial_margin=10), collateral(1, "2013-05-31", "A", 15)])
    ledger.ingest([trade(1, "2013-05-31", code, "A", "B", 2, 100), evening("2013-05-31", code, 100)])
    ledger.ingest([correction("2013-06-05", record("calendar", date="2013-06-02", trading=True))])
    ledger.ingest([default("D", "2013-06-02T12:00", code, "A", "B", 1, 100), evening("2013-06-03", code, 100)])
    assert shown(ledger.calls(as_of="2013-06-03"), "outcome") == ["defaulted"]


def test_a_repeated_filter_means_either(example, ledger):
    codes, kinds = ["ROSN-9.12", "TATN-9.12"], ["late_forfeit", "failure_penalty"]
    whole = [row for row in ledger.charges() if row.code in codes and row.kind in kinds and row.account != "BETA"]
    assert list(ledger.charges(code=codes, kind=kinds, account=["GAMMA", "DELTA"])) == whole != []
    with pytest.raises(BadQuery, match="empty list"):
        ledger.charges(account=[])


def test_the_register_is_sound_on_every_date(ledger):
    ledger.ingest([entry("N"), entry("S", since="2013-06-01"), entry("A", "N"), entry("B", "A")])
    deep = [entry(f"L{n}", f"L{n - 1}" if n else "B") for n in range(8)]
    for wrong, cause in (
        ([entry("C", "S")], "not in the register"),
        ([entry("N", "B", "2013-07-01")], "on 2013-07-01, "),
        ([cancel("2013-06-03", "account", id="A")], "while B is its client"),
        (deep, "more than 10 levels"),
    ):
        error = refusal(ledger, *wrong)
        assert (error.code, cause in error.message) == ("bad_parent", True), error.message
    ledger.ingest(deep[:7])
    assert refusal(ledger, entry("N", "S", "2013-07-01")).code == "bad_parent"
    assert warned(ledger.ingest([collateral(1, "2013-06-03", "Z", 1)])) == ["unknown_account"]
    parent = ledger.ingest([entry("P")]).position
    ledger.ingest([entry("Q", "P")])
    assert len(ledger.undo(parent, "a slip", and_later=True).ingests) == 2
    assert ledger.verify()


def test_a_correction_of_the_register_counts_from_its_date_unless_restated(ledger):
    ledger.ingest([entry("N"), entry("S"), entry("A", "N"), correction("2013-06-05", entry("A", "S", name="Alfa"))])
    views = ({"as_of": "2013-06-04"}, {"as_of": "2013-06-04", "restated": True}, {})
    assert [shown(ledger.accounts(account="A", **view), "parent name") for view in views] == [
        ["N -"],
        ["S Alfa"],
        ["S Alfa"],
    ]


def test_a_token_follows_the_register_as_it_stands_for_any_number_of_clients(ledger, store):
    clients = [f"C{n}" for n in range(1500)]
    ledger.ingest(
        [entry("N"), entry("S"), *(entry(each, "N") for each in clients), collateral(1, "2013-06-03", "C7", 1)]
    )
    tokens = Tokens(store)
    token = tokens.find(tokens.create("north", None, None, datetime.now(UTC), under=["N"]))
    assert tokens.with_clients(token, datetime(2013, 6, 9, tzinfo=UTC)).accounts == {"N", *clients}
    assert shown(ledger.balances(under="N"), "account") == ["C7"]
    ledger.ingest([entry("C7", "S", "2013-06-10")])
    assert ["C7" in tokens.with_clients(token, datetime(2013, 6, day, tzinfo=UTC)).accounts for day in (9, 10)] == [
        True,
        False,
    ]


def test_a_spread_margins_the_dearer_side_in_every_report(ledger):
    near, far = "ROSN-6.13", "ROSN-9.13"
    ledger.ingest(
        [
            *(listing(near, initial_margin=30), listing(far, initial_margin=35), collateral(1, "2013-06-03", "A", 1)),
            *(trade(1, "2013-06-03", near, "A", "B", 10, 100), transfer("T", "2013-06-03", far, -9, None, "A", 100)),
            *(
                evening(day, code, price)
                for code in (near, far)
                for day, price in (("2013-06-03", 100), ("2013-06-04", 101))
            ),
            record("spread", id="R", from_="2013-06-04", codes=f"{near}, {far}"),
        ]
    )
    assert shown(ledger.statement(account="A"), "required") == ["615.00", "315.00"]
    assert shown(ledger.balances(account="A"), "required") == ["315.00"]
    assert shown(ledger.calls(), "amount") == ["614.00"]
    assert "required 315.00" in list(ledger.exceptions(kind="shortfall"))[-1].message
    assert shown(ledger.sessions(code=far), "volume open_interest") == ["0 9", "0 9"]
    other = record("spread", id="Q", from_="2013-06-01", codes=[far])
    assert refusal(ledger, other).code == "conflict"
    ledger.ingest([other, record("spread", id="Q", from_="2013-06-04", codes=[])])
    assert ledger.verify()


def test_a_correction_that_moves_no_money_is_a_change_of_the_first_day_that_it_restates(example, ledger):
    ledger.ingest_files(MEMBERS_FILE)
    dearer = listing("ROSN-12.12", "2012-09-03", initial_price=19700, price_limit=1500, initial_margin=3500)
    mended = {"moved": entry("ZETA", "NORTH"), "renamed": entry("DELTA", "SOUTH", name="Delta"), "dearer": dearer}
    for id, right in mended.items():
        ledger.ingest([correction("2012-10-01", right, id)])
    assert shown(ledger.changes(), "id affects seal")[-3:] == [
        "moved 2012-09-04 2012-09-14",
        "renamed 2012-10-01 -",
        "dearer 2012-09-03 2012-09-14",
    ]


def test_a_refused_entry_or_spread_is_told_what_will_work(ledger):
    spread = record("spread", id="s", from_="2012-09-03", codes=["BR-9.12", "BR-12.12"])
    ledger.ingest([entry("TOP"), entry("A", "TOP"), entry("Z"), entry("Z", "TOP", "2013-01-01"), spread])
    assert refusal(ledger, entry("TOP", "A", "2012-10-01")).message.startswith("on 2012-10-01, TOP would be below")
    assert "give that day as `from`" in refusal(ledger, entry("A", "Z")).message
    assert '["BR-3.13", "BR-9.12"] here' in refusal(ledger, spread | {"codes": ["BR-9.12", "BR-3.13"]}).message
    leaving = cancel("2012-10-01", "account", id="TOP")
    assert "correct the entry of A in the same ingest" in refusal(ledger, leaving).message
    clients = [
        correction("2012-10-01", entry("A"), "C2"),
        cancel("2012-10-01", "account", "C3", id="Z", from_="2013-01-01"),
    ]
    ledger.ingest([leaving, *clients])
    assert shown(ledger.accounts(), "account parent") == ["A -", "Z -"]
