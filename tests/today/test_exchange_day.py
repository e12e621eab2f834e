"""The exchange's list and history, booked together. All figures are made up."""

import json

import pytest

from clearbook import Refused
from tests.operations.processes import invoke, output
from tests.support.books import (
    cancel,
    correction,
    evening,
    listing,
    rate,
    record,
    refusal,
    shown,
    trade,
    warned,
)

LIST = (
    "SECID;SHORTNAME;ASSETCODE;FRSTTRADE;LASTTRADEDATE;LASTDELDATE;LOTVOLUME;MINSTEP;EXERCISEFEE;"
    "STEPPRICE;PREVSETTLEPRICE;INITIALMARGIN;LOWLIMIT;HIGHLIMIT"
)
HISTORY = "TRADEDATE;SECID;SETTLEPRICE;OPENPOSITION;OPENPOSITIONVALUE;SWAPRATE"
EURO = "EDU6;ED-9.26;ED;2026-01-12;2026-09-17;2026-09-17;1000;0.0001;1.3"
BRENT = "BRU6;BR-9.26;BR;2026-01-12;2026-08-31;2026-08-31;10;0.01;2.4"
SHARES = "RNU6;ROSN-9.26;ROSN;2026-01-12;2026-09-17;2026-09-18;100;1;0;1;30000;5000;29000;31000"
SUGAR = "SAV6;SUGR-10.26;SUGR;2026-01-12;2026-09-30;2026-10-01;1016;0.01;1.1;10.16;26;3000;25;27"
GOLD = "GOLDF;GOLDF;GOLDTOM;2026-01-12;2100-01-01;2100-01-01;10;0.5;9;5;3000;400;2900;3100"
FRIDAY = [f"{EURO};7.7;1.14;6000;1.1;1.18", f"{BRENT};7.7;70;9000;60;80", SHARES, SUGAR, GOLD]
TUESDAY = [f"{EURO};7.8;1.15;6100;1.1;1.2", f"{BRENT};7.8;71;9100;61;81"]
MONDAYS_PRICES = [
    "2026-07-06;EDU6;1.15;10;897000;0",
    "2026-07-06;BRU6;71;10;553800;0",
    "2026-07-06;GOLDF;3001;10;300100;0.25",
]
BOUGHT = [trade(1, "2026-07-06", "EDU6", "A", "B", 1, "1.14"), trade(1, "2026-07-06", "GOLDF", "A", "B", 1, 3000)]


@pytest.fixture
def written(tmp_path):
    def write(header, rows):
        (path := tmp_path / f"{len(list(tmp_path.glob('*.csv')))}.csv").write_text("\n".join([header, *rows]) + "\n")
        return path

    return write


@pytest.fixture
def listed(ledger, written):
    assert ledger.ingest_files(written(LIST, FRIDAY), with_terms=True, strict=True).accepted == 5
    return ledger


def test_the_list_gives_each_series_its_terms(listed):
    assert shown(listed.series(), "code last_trading_day settlement_day lot") == [
        "BR-9.26 2026-08-31 2026-08-31 10",
        "ED-9.26 2026-09-17 2026-09-17 1000",
        "GOLDF - - 10",
        "ROSN-9.26 2026-09-17 2026-09-17 100",
        "SUGR-10.26 2026-09-30 2026-09-30 1016",
    ]
    ends = [("RNU6", "2026-09-17", 30000), ("SAV6", "2026-09-30", 26)]
    listed.ingest(
        [
            each
            for code, day, price in ends
            for each in (trade(1, day, code, "A", "B", 1, price), evening(day, code, price))
        ]
    )
    assert shown(listed.obligations(account="A"), "code ended") == ["ROSN-9.26 delivered=1", "SUGR-10.26 settled=1"]


def test_a_stale_tick_value_is_refused_only_where_obligations_are_open(listed, written):
    listed.ingest(BOUGHT)
    with pytest.raises(Refused) as refused:
        listed.ingest_files(written(HISTORY, MONDAYS_PRICES))
    assert shown(refused.value.errors, "code line") == ["missing_rate 2"]
    assert "tick_value, which that value puts near 7.8" in refused.value.errors[0].message
    listed.ingest([evening("2026-07-06", "EDU6", "1.15", tick_value="7.8")])
    (file,) = listed.ingest_files(written(HISTORY, MONDAYS_PRICES)).files
    assert (file.skipped, file.left_out) == (1, {"sessions whose tick value is not known": ["BR-9.26"]})
    assert shown(listed.margin(account="A"), "code amount") == ["ED-9.26 780.00", "GOLDF 7.50"]


def test_the_next_list_gives_the_session_its_figures_and_any_run_can_be_repeated(listed, written):
    listed.ingest(BOUGHT)
    history, morning = written(HISTORY, MONDAYS_PRICES), written(LIST, TUESDAY)
    assert listed.ingest_files(history, morning, strict=True).accepted == 3
    assert shown(listed.balances(account="A"), "margin required") == ["787.50 6500.00"]
    for files, with_terms in (([history], False), ([history, morning], False), ([morning, history], True)):
        assert not listed.ingest_files(*files, with_terms=with_terms, strict=True).booked
    with pytest.raises(Refused, match="conflict"):
        listed.ingest_files(written(HISTORY, [MONDAYS_PRICES[2].replace("0.25", "0.5")]))


def test_a_mended_row_is_spelled_out_for_its_correction_and_a_bare_price_is_doubted(listed, written):
    listed.ingest(BOUGHT)
    listed.ingest_files(written(HISTORY, MONDAYS_PRICES), written(LIST, TUESDAY))
    bare = correction("2026-07-07", evening("2026-07-06", "EDU6", "1.16"))
    with pytest.raises(Refused, match=r"figures_dropped.*tick_value 7\.8, initial_margin 6100\.00"):
        listed.ingest([bare], strict=True)
    with pytest.raises(Refused, match="conflict") as refused:
        listed.ingest_files(mended := written(HISTORY, ["2026-07-06;EDU6;1.16;10;904800;0"]))
    advised = json.loads(refused.value.errors[0].message.partition("which is ")[2])
    listed.ingest([correction("2026-07-07", advised)], strict=True)
    assert shown(listed.balances(account="A"), "margin required") == ["1567.50 6500.00"]
    assert not listed.ingest_files(mended, strict=True).booked


def test_a_session_that_was_left_out_does_not_stop_its_file_from_loading_again(listed, written):
    history = written(HISTORY, ["2026-07-03;BRU6;71;10;550000;0", MONDAYS_PRICES[1]])
    assert listed.ingest_files(history, written(LIST, TUESDAY)).accepted == 1
    assert listed.ingest_files(history).duplicates == 1


def test_a_row_with_no_open_contracts_is_not_checked(listed, written):
    assert listed.ingest_files(written(HISTORY, ["2026-07-06;EDU6;1.15;0;0;0"])).accepted == 1


def test_without_the_option_a_list_keeps_to_the_specifications_and_names_it(ledger, written):
    receipt = ledger.ingest_files(written(LIST, FRIDAY))
    assert (shown(ledger.series(), "code settlement_day"), warned(receipt)) == (
        ["BR-9.26 2026-08-31", "ROSN-9.26 2026-09-18"],
        ["unlisted_series"],
    )
    assert "ED-9.26, GOLDF, SUGR-10.26" in receipt.warnings[0].message
    assert "--with-terms" in receipt.warnings[0].message
    ledger.ingest([rate("2026-07-06", 77), trade(1, "2026-07-06", "BRU6", "A", "B", 1, 70)])
    receipt = ledger.ingest_files(written(HISTORY, MONDAYS_PRICES[1:2]), written(LIST, TUESDAY[1:]))
    assert (warned(receipt), shown(ledger.margin(account="A"), "amount")) == (["value_differs"], ["770.00"])


def test_an_undone_list_takes_its_short_codes_with_it(ledger, written):
    ledger.undo(ledger.ingest_files(written(LIST, FRIDAY), with_terms=True).position, "a slip")
    assert refusal(ledger, BOUGHT[0]).code == "unknown_symbol"


def test_fees_are_paid_to_the_clearing_house_and_are_no_charges(listed):
    listed.ingest([record("fee", id=1, date="2026-07-06", account="A", amount="1.5", code="goldf")])
    assert shown(listed.balances(), "account charges balance fees") == ["A 0.00 -1.50 -1.50", "CLEARING 0.00 1.50 1.50"]
    assert list(listed.charges()) == []
    assert (
        refusal(listed, record("fee", id=2, date="2026-07-06", account="A", amount=1, code="ROSN-12.26")).code
        == "unknown_series"
    )


def test_only_listed_forgives_rows_of_other_instruments_but_not_of_listed_ones(listed, location, written):
    header = "id,time,code,buyer,quantity,price"
    rows = ["1,2026-07-06T11:00,EDU6,A,1,1.14", "2,2026-07-06T11:00,SBER,A,0,300", "3,2026-07-06T11:00,RNZ6,A,1,0.5"]
    done = invoke(
        "ingest", written(header, [*rows, "4,2026-07-06T11:00,EDU6,A,0,1.14"]), "--only-listed", "--db", location
    )
    assert (done.exit_code, ":5: invalid_field" in done.stderr, ":3:" in done.stderr) == (1, True, False)
    receipt = json.loads(
        output("ingest", written(header, rows), "--only-listed", "--strict", "--format", "json", "--db", location)
    )
    assert (receipt["accepted"], receipt["files"][0]["skipped"]) == (1, 2)
    assert "(ROSN-12.26, SBER)" in receipt["warnings"][0]["message"]


def test_a_perpetual_that_a_view_does_not_know_yet_gives_no_rows(listed):
    assert list(listed.series(code="goldf", known_at=0)) == []


def test_a_corrected_listing_is_told_of_the_terms_that_it_drops(listed):
    bare = {"first": "2026-01-12", "last_trading_day": "2026-09-16"}
    with pytest.raises(Refused, match=r"figures_dropped.*lot 100, tick 1, settlement spot"):
        listed.ingest([correction("2026-07-06", listing("ROSN-9.26", **bare))], strict=True)
    with pytest.raises(Refused, match="give the listing its lot, tick and tick_value"):
        listed.ingest([correction("2026-07-06", listing("ED-9.26", **bare))])


def test_a_perpetual_is_told_that_a_skipped_evening_paid_no_funding(listed):
    days = [evening(day, "GOLDF", 3000, funding=1) for day in ("2026-07-06", "2026-07-07", "2026-07-08")]
    (warning,) = listed.ingest([BOUGHT[1], days[0], days[2]]).warnings
    assert "but not that day's funding" in warning.message
    listed.ingest([correction("2026-07-08", days[1])], strict=True)
    assert shown(listed.balances(account="A"), "margin") == ["-30.00"]


def test_a_fee_that_outlives_its_side_of_a_trade_is_pointed_out(listed):
    listed.ingest([*BOUGHT, record("fee", id="GOLDF:1:B", date="2026-07-06", account="A", amount=5)])
    moved, repriced = (trade(1, "2026-07-06", "GOLDF", buyer, "B", 1, 3001) for buyer in "CA")
    cancelled = cancel("2026-07-06", "trade", code="GOLDF", id=1)
    for records, codes in (
        ([correction("2026-07-06", moved)], ["fee_stands"]),
        ([correction("2026-07-06", repriced)], []),
        ([cancelled], ["fee_stands"]),
        ([cancelled, cancel("2026-07-06", "fee", "K2", id="GOLDF:1:B")], []),
    ):
        assert warned(listed.ingest(records, dry_run=True)) == codes


def test_a_conflict_names_what_differs_and_whether_both_records_are_new(listed, written):
    own = written("type;date;code;price;dividend", ["clearing;2026-07-06;GOLDF;3001;2"])
    with pytest.raises(Refused, match=r"funding absent there, '0.25' here.*both are in this ingest"):
        listed.ingest_files(own, written(HISTORY, MONDAYS_PRICES[2:]))
    listed.ingest(BOUGHT)
    with pytest.raises(Refused, match=r"other content \(quantity '1' there, '2' here\)"):
        listed.ingest([BOUGHT[1] | {"quantity": 2}])


def test_a_last_day_that_nothing_confirms_is_doubted_only_if_the_tick_value_has_moved(listed, written):
    listed.ingest(BOUGHT)
    listed.ingest_files(written(HISTORY, MONDAYS_PRICES), written(LIST, TUESDAY))
    unconfirmed = written(HISTORY, [f"2026-07-07;{row};0;0;0" for row in ("EDU6;1.15", "BRU6;71", "GOLDF;3001")])
    (warning,) = listed.ingest_files(unconfirmed, dry_run=True).warnings
    assert (warning.code, "ED-9.26" in warning.message) == ("value_unchecked", True)
    own = written("type;date;code;price;tick_value", ["clearing;2026-07-07;EDU6;1.15;7.9"])
    assert listed.ingest_files(unconfirmed, own, strict=True).duplicates == 1


def test_a_weekend_trade_that_names_its_own_date_is_told_its_trading_day(listed):
    saturday = trade(2, "2026-07-11", "GOLDF", "A", "B", 1, 3000)
    with pytest.raises(Refused, match="give 2026-07-13 as its trading_day"):
        listed.ingest([saturday | {"trading_day": "2026-07-11"}])
    assert listed.ingest([saturday | {"trading_day": "2026-07-13"}]).accepted == 1


def test_a_typed_session_beside_the_history_still_gets_the_list_and_the_check(listed, written):
    listed.ingest(BOUGHT)
    typed = ["clearing;2026-07-06;EDU6;1.15;;", "clearing;2026-07-06;GOLDF;3001;0.25;2"]
    files = written("type;date;code;price;funding;dividend", typed), written(HISTORY, MONDAYS_PRICES)
    with pytest.raises(Refused, match="missing_rate"):
        listed.ingest_files(*files)
    for booked in (True, False):
        assert listed.ingest_files(*files, written(LIST, TUESDAY), strict=True).booked == booked
    assert shown(listed.balances(account="A"), "margin required") == ["787.50 6500.00"]
    bare = correction("2026-07-07", evening("2026-07-06", "GOLDF", 3002, funding="0.25"))
    assert "drops its dividend 2" in listed.ingest([bare]).warnings[0].message
