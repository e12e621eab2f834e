"""Small questions that an ingest asks of the log's index, as far as a horizon."""

from datetime import date

from clearbook.domain.days import CLOSE, START, day_of, slot
from clearbook.domain.records.fields import END
from clearbook.infrastructure.log.horizon import Horizon
from clearbook.infrastructure.stores.sql import Reader, Where


def corrected_series(db: Reader, horizon: Horizon) -> set[str]:
    return {code for (code,) in db.rows(*horizon.select("DISTINCT code", "terms", Where("booked_on <> ''")))}


def series_cleared(db: Reader, horizon: Horizon, first: date, last: date | None = None) -> list[str]:
    """Those with a session on one of these days."""
    where = Where("slot >= ?", slot(first, START)).add("slot <= ?", last and slot(last, CLOSE))
    return sorted(code for (code,) in db.rows(*horizon.select("DISTINCT code", "sessions", where)))


def series_using_quotes(db: Reader, horizon: Horizon, first: date) -> list[str]:
    """Those with a session from this day on that took a rate, or that was final and so may have taken an index."""
    where = Where("""slot >= ? AND (state LIKE '%"fx_rate"%' OR state LIKE '%"final"%')""", slot(first, START))
    return sorted(code for (code,) in db.rows(*horizon.select("DISTINCT code", "sessions", where)))


def last_session(db: Reader, horizon: Horizon, until: date = END) -> date | None:
    return _last_day(db, horizon, "sessions", Where("slot <= ?", slot(until, CLOSE)))


def last_trade(db: Reader, horizon: Horizon, until: date = END, code: str | None = None) -> date | None:
    return _last_day(db, horizon, "prices", Where("slot <= ?", slot(until, CLOSE)).add("code = ?", code))


def _last_day(db: Reader, horizon: Horizon, table: str, where: Where) -> date | None:
    found = db.rows(*horizon.select("slot", table, where, "ORDER BY slot DESC LIMIT 1"))
    return day_of(found[0][0]) if found else None


def last_correction(db: Reader, horizon: Horizon, until: date = END) -> date | None:
    ((day,),) = db.rows(*horizon.select("MAX(date)", "records", Where("type = 'correction' AND date <= ?", until)))
    return date.fromisoformat(day) if day else None
