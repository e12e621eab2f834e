"""Ledgers that the first release writes as the test runs."""

import pytest

from clearbook import Ledger, Refused
from tests.simulation.first_release import NoHistory, first_release
from tests.support.books import closure, correction, evening, listing, resolution, shown, trade

ROSN = "ROSN-6.13"


def test_a_series_that_it_ended_early_trades_on_only_once_its_final_session_is_corrected(tmp_path):
    location, final = str(tmp_path / "books.db"), evening("2013-06-13", ROSN, 200)
    named = resolution(ROSN, "exchange", "2013-06-10", "2013-06-14", last_trading_day="2013-06-17")
    try:
        with first_release() as old:
            old.ingest(location, [listing(ROSN), named, trade(1, "2013-06-11", ROSN, "A", "B", 1, 200)])
            old.ingest(location, [closure("2013-06-14"), final])
            old.ingest(location, [trade(2, "2013-06-17", ROSN, "A", "B", 1, 200)])
    except NoHistory as absence:
        pytest.skip(str(absence))
    late = trade(3, "2013-06-17", ROSN, "A", "B", 1, 200)
    with Ledger.open(location) as ledger:
        with pytest.raises(Refused, match=r"outside_term.*give that session again"):
            ledger.ingest([late])
        ledger.ingest([correction("2013-06-13", final)])
        ledger.ingest([late])
        assert shown(ledger.series(), "status open_interest") == ["trading 3"]
        ledger.verify()
