"""Ways into the books that no report gives: what is recent, and what matches a few letters."""

from datetime import date
from itertools import islice

from clearbook.projections import log
from clearbook.projections.explain import explain
from clearbook.projections.loading import series_codes
from clearbook.projections.reports.base import Query
from clearbook.projections.sql import unindexed
from clearbook.projections.view import View, Where

_SIDES = ("B", "S", "MB", "MS")
_LAST_CHARACTER = "\U0010ffff"


def _until(view: View) -> Where:
    return Where().add("date <= ?", view.as_of).add(view.horizon.sql())


def _latest_days(view: View, table: str, where: Where, most: int) -> list[date]:
    sql = f"SELECT DISTINCT date FROM {table} WHERE {where} ORDER BY date DESC LIMIT ?"
    return [date.fromisoformat(day) for (day,) in view.db.rows(sql, [*where.parameters, most])]


def business_days(view: View, most: int) -> list[date]:
    """The days on which anything happened in a series, latest first."""
    return _latest_days(view, "spans", _until(view).add("series <> ''"), most)


def charge_days(view: View, accounts: list[str] | None, most: int) -> list[date]:
    """Latest first."""
    where = _until(view).add("counted <> ?", view.uncounted).among("account", accounts)
    return _latest_days(view, "charges", where, most)


def last_charge(view: View) -> int:
    """The position at which anyone's charges last changed."""
    return view.db.rows("SELECT MAX(position) FROM charges WHERE position <= ?", (view.position,))[0][0] or 0


def margin_days(view: View, account: str, most: int) -> list[date]:
    """Latest first."""
    return _latest_days(view, "standings", _until(view).add("account = ? AND code <> ''", account), most)


def liveliest_series(view: View, most: int) -> list[str]:
    """Those in which something happened most lately."""
    where = _until(view).add("series <> ''")
    sql = f"SELECT series FROM spans WHERE {where} GROUP BY series ORDER BY MAX(date) DESC, series LIMIT ?"
    return [code for (code,) in view.db.rows(sql, [*where.parameters, most])]


def series_like(view: View, text: str, most: int) -> list[str]:
    return [code for code in series_codes(view.db, view.horizon) if text.upper() in code.upper()][:most]


def accounts_like(view: View, text: str, most: int) -> list[str]:
    """Those that begin with the text, as it is or in capitals."""
    found = set()
    for start in {text, text.upper()}:
        where = Where().add("account BETWEEN ? AND ?", start, start + _LAST_CHARACTER)
        where.add(f"{unindexed('position')} <= ?", view.position).among("account", Query().accounts(view))
        sql = f"SELECT DISTINCT account FROM holdings WHERE {where} ORDER BY account LIMIT ?"
        found |= {account for (account,) in view.db.rows(sql, [*where.parameters, most])}
    return sorted(found)[:most]


def obligations_of_trade(view: View, trade: str, most: int) -> list[str]:
    """In any series, since a trade's id is unique only within one."""
    ids = [f"{code}:{trade}:{side}" for code in series_codes(view.db, view.horizon) for side in _SIDES]
    made = sorted(each.aggregate for each in log.first_events(view.db, ids, view.position))
    return list(islice((id for id in made if explain(view, id)), most))
