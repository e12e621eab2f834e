"""Ways into the books that no report gives: what is recent, and what matches a few letters."""

from collections.abc import Iterable
from datetime import date
from itertools import islice

from clearbook.domain.catalogue import UNDOS
from clearbook.domain.codes import obligation_ids
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.loading import series_codes
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.explain import explain
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.corrections import CORRECTIONS
from clearbook.projections.views.view import View


def _until(view: View) -> Where:
    return Where("date <= ?", view.as_of)


def _latest_days(view: View, table: str, where: Where, most: int) -> list[date]:
    days = view.rows("DISTINCT date", table, where, f"ORDER BY date DESC LIMIT {most:d}")
    return [date.fromisoformat(day) for (day,) in days]


def business_days(view: View, most: int) -> list[date]:
    """The days on which anything happened in a series, latest first."""
    return _latest_days(view, "spans", _until(view).add("series <> ''"), most)


def charge_days(view: View, query: Query, most: int) -> list[date]:
    """Latest first."""
    where = _until(view).add("counted <> ?", view.uncounted).among("account", query.accounts(view))
    where.add("code = ?", query.code)
    return _latest_days(view, "charges", where, most)


def last_charge(view: View) -> int:
    """The position at which anyone's charges may last have changed: by a new row, or by an undo."""
    ((last,),) = view.db.rows("SELECT MAX(position) FROM charges WHERE position <= ?", (view.position,))
    undone = reading.position_of(view.db, UNDOS, reading.version(view.db, UNDOS, view.position))
    return max(last or 0, undone + 1 if undone else 0)


def margin_days(view: View, account: str | None, most: int) -> list[date]:
    """Latest first."""
    return _latest_days(view, "standings", _until(view).add("account = ? AND code <> ''", account), most)


def liveliest_series(view: View, most: int) -> list[str]:
    """Those in which something happened most lately."""
    order = f"GROUP BY series ORDER BY MAX(date) DESC, series LIMIT {most:d}"
    return [code for (code,) in view.rows("series", "spans", _until(view).add("series <> ''"), order)]


def has_few_obligations(view: View, accounts: list[str] | None, most: int) -> bool:
    return not view.rows("1", "obligations", Where().among("account", accounts), f"LIMIT 1 OFFSET {most:d}")


def names_like(text: str, names: Iterable[str], most: int) -> list[str]:
    """Those that hold every word of the text, in any order and letter case. Those that begin with it come first."""
    words = text.casefold().split()
    found = {name for name in names if all(word in name.casefold() for word in words)}
    return sorted(found, key=lambda name: (not name.casefold().startswith(text.casefold()), name))[:most]


def series_like(view: View, text: str, most: int) -> list[str]:
    return names_like(text, series_codes(view.db, view.horizon), most)


def correction_dates(view: View) -> dict[str, date]:
    """The date of each correction by its id, whether or not the reader may see it."""
    rows = view.rows("identity, date", "records", _until(view).add("type = 'correction'"))
    return {id: date.fromisoformat(day) for id, day in rows}


def corrections_like(view: View, text: str, most: int) -> list[str]:
    dates = correction_dates(view)
    ids = names_like(text, dates, len(dates))
    if ids and view.scope is not None:
        seen = {row.id for _, row in CORRECTIONS.run(view, Query(since=min(dates[id] for id in ids)))}
        ids = [id for id in ids if id in seen]
    return ids[:most]


def resolutions_like(view: View, text: str, most: int) -> list[tuple[str, str]]:
    """The id of each, and its series."""
    found = sorted(view.rows("DISTINCT identity, code", "records", Where("type = 'resolution'")))
    ids = names_like(text, (id for id, _ in found), most)
    return [(id, code) for id, code in found if id in ids][:most]


def obligations_of_trade(view: View, trade: str, most: int) -> list[str]:
    """In any series, since a trade's id is unique only within one."""
    ids = [id for code in series_codes(view.db, view.horizon) for id in obligation_ids(code, trade)]
    made = sorted(each.aggregate for each in reading.first_events(view.db, ids, view.position))
    return list(islice((id for id in made if explain(view, id)), most))
