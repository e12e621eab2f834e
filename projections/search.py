"""Ways into the books that no report gives: what is recent, and what matches a few letters."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date
from itertools import islice
from typing import NamedTuple

from clearbook.domain.aggregate import Input
from clearbook.domain.catalogue import UNDOS
from clearbook.domain.codes import obligation_ids, trade_id
from clearbook.domain.records.models import AccountRecord, type_names
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.index import ADJUSTMENT, TRADE_REFERENCE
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


def account_days(view: View, account: str, most: int) -> list[date]:
    """The days on which its figures changed, latest first."""
    return _latest_days(view, "standings", _until(view).add("account = ?", account), most)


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


def accounts_like(text: str, names: Mapping[str, str | None], most: int) -> list[str]:
    """By their ids, or by their names in the register."""
    by_text = {f"{account} {name or ''}": account for account, name in names.items()}
    return [by_text[each] for each in names_like(text, by_text, most)]


def correction_dates(view: View, ids: Collection[str] | None = None) -> dict[str, date]:
    """The date of each of these corrections, or of all, whatever the view's day and whether or not it may see them."""
    rows = view.rows("identity, date", "records", Where("type = 'correction'").among("identity", ids))
    return {id: date.fromisoformat(day) for id, day in rows}


def visible_corrections(view: View, ids: Collection[str]) -> set[str]:
    """Those of these ids that name a correction which the reader may see, whatever its date."""
    dates = correction_dates(view, ids) if ids else {}
    if view.scope is None or not dates:
        return set(dates)
    rows = CORRECTIONS.run(view.on(max(dates.values())), Query(since=min(dates.values())))
    return {row.id for _, row in rows} & dates.keys()


def corrections_like(view: View, text: str, most: int) -> list[str]:
    dates = correction_dates(view)
    ids = names_like(text, dates, len(dates))
    seen = visible_corrections(view, ids)
    return [id for id in ids if id in seen][:most]


class Found(NamedTuple):
    """Where a record is in the log. `account` is empty if it has none."""

    type: str
    position: int
    account: str
    date: date


def records_named(view: View, id: str) -> list[Found]:
    """The collateral, fees, charges, amendments and spreads with this id. Money is found once for each account."""
    found: list[Found] = []
    for type in type_names(AccountRecord):
        where, kind = Where("type = ? AND identity = ?", type, id), "other" if type == "charge" else type
        corrected = Where("type = ? AND identity = ?", ADJUSTMENT, f"{kind} {id}")
        rows = [row for each in (where, corrected) for row in _placed(view, type, each)]
        first = {each.account: each for each in reversed(rows)}
        found += (each for account, each in first.items() if account and view.may_name(account))
    found += _placed(view, "amendment", Where("type = 'amendment' AND identity = ?", id))[:1]
    # A spread's identity is its id and a date.
    dated = Where(
        "type = 'spread' AND identity > ? AND identity < ? AND LENGTH(identity) = ?", f"{id} ", f"{id}!", len(id) + 11
    )
    return found + _placed(view, "spread", dated)


def _placed(view: View, type: str, where: Where) -> list[Found]:
    rows = sorted(view.rows("position, account, date", "records", where))
    return [Found(type, position, account, date.fromisoformat(day)) for position, account, day in rows]


def resolutions_like(view: View, text: str, most: int) -> list[tuple[str, str]]:
    """The id of each, and its series."""
    found = sorted(view.rows("DISTINCT identity, code", "records", Where("type = 'resolution'")))
    ids = names_like(text, (id for id, _ in found), most)
    return [(id, code) for id, code in found if id in ids][:most]


def obligations_of_trade(view: View, text: str, most: int) -> list[str]:
    """Of the trades with this id, in any series, and of those with this reference."""
    trades = [*((code, text) for code in series_codes(view.db, view.horizon)), *_with_reference(view, text)]
    ids = {id for code, trade in trades for id in obligation_ids(code, trade)}
    made = sorted(each.aggregate for each in reading.first_events(view.db, sorted(ids), view.position))
    return list(islice((id for id in made if explain(view, id)), most))


def _with_reference(view: View, reference: str) -> Iterator[tuple[str, str]]:
    """The series and the id of each trade that was booked, or corrected, with a reference."""
    found = view.rows("position, code", "records", Where("type = ? AND identity = ?", TRADE_REFERENCE, reference))
    rows: dict[int, str] = dict(found)
    for stored in reading.at(view.db, list(rows)):
        event = stored.event()
        yield (
            rows[stored.position],
            event.received().record.target.id if isinstance(event, Input) else trade_id(stored.aggregate),
        )
