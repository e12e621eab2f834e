"""A report of positions as the transfers that open them: --opening."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

from clearbook.domain.codes import CLEARING, MARKET
from clearbook.domain.records.fields import LONGEST_NAME
from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.layouts.layout import Fields, Layout, LeftOut
from clearbook.infrastructure.files.layouts.market import stated


def as_transfers(report: Layout, day: date, warn: Callable[[str, str], None]) -> Layout:
    """The layout of one report, changed so that each position is a transfer from MARKET on that day."""
    dates: dict[str, None] = {}

    def transfers(row: Fields) -> Sequence[Fields]:
        [held] = report.records(row) if report.records else [row]
        assert isinstance(held, dict)
        if "date" in held:
            dates[held["date"]] = None
            _check_dates(list(dates), day, warn)
        return [_transfer(held, day)]

    return replace(report, type="transfer", records=transfers, opens_positions=True)


def _check_dates(dates: list[str], day: date, warn: Callable[[str, str], None]) -> None:
    if len(dates) > 1:
        raise ValueError(f"the report has positions of {quote(dates[0])} and {quote(dates[1])}; give one day's report")
    if dates[0] >= day.isoformat():
        warn(
            "doubtful_day",
            f"the report has the positions at the end of {quote(dates[0])}, and they are opened at the start of {day}; "
            "give the trading day after the report's as --opening",
        )


def _transfer(held: Fields, day: date) -> Fields:
    """The id has no date, so that opening the same position on a second day is a conflict, and not a doubling."""
    if "account" not in held or "quantity" not in held:
        raise ValueError(f"the {'quantity' if 'account' in held else 'account'} is missing; add it")
    if (account := held["account"]) in (MARKET, CLEARING):
        raise LeftOut("the market's side")
    if not stated(held, "quantity"):
        raise LeftOut("closed positions")
    name = f"opening-{account}"
    name = name if len(name) <= LONGEST_NAME else f"opening-{hashlib.sha256(account.encode()).hexdigest()}"
    kept: Fields = {field: held[field] for field in ("code", "price") if field in held}
    return {
        "type": "transfer",
        "id": name,
        "date": day.isoformat(),
        "to_account": account,
        "position": held["quantity"],
        **kept,
    }
