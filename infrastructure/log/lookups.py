"""Small questions that an ingest asks of the log's index, as far as a horizon."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from clearbook.domain.days import CLOSE, START, day_of, slot
from clearbook.domain.obligation import Concluded
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Listing
from clearbook.infrastructure.log.horizon import Horizon, Stretch
from clearbook.infrastructure.log.index import ENTRY
from clearbook.infrastructure.log.loading import series_codes
from clearbook.infrastructure.stores.sql import LOG, Reader, Where, batches, unindexed


def corrected_series(db: Reader, horizon: Horizon) -> set[str]:
    return {code for (code,) in db.rows(*horizon.select("DISTINCT code", "terms", Where("booked_on <> ''")))}


def series_cleared(db: Reader, horizon: Horizon, day: date) -> list[str]:
    """Those with a session on this day."""
    where = Where("slot BETWEEN ? AND ?", slot(day, START), slot(day, CLOSE))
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


def latest_session_slot(db: Reader, horizon: Horizon) -> int:
    """That of the latest session that stands, or 0."""
    withdrawn = set()
    for at, code, stands in db.stream(
        *horizon.select("slot, code, state <> ''", "sessions", rest="ORDER BY slot DESC, position DESC, number DESC")
    ):
        if stands and (at, code) not in withdrawn:
            return int(at)
        withdrawn.add((at, code))
    return 0


def last_price(db: Reader, horizon: Horizon, listing: Listing) -> Decimal | None:
    """One of the prices at which a series last traded."""
    where = Where("code = ? AND slot >= ?", listing.code, slot(listing.first_trading_day, START))
    found = db.rows(*horizon.select("low", "prices", where, "ORDER BY slot DESC LIMIT 1"))
    return Decimal(found[0][0]) if found else None


def sealed_through(db: Reader, horizon: Horizon, at_most: date | None = None) -> date | None:
    return seal[1] if (seal := last_seal(db, horizon, at_most)) else None


def last_seal(db: Reader, horizon: Horizon, at_most: date | None = None) -> tuple[int, date] | None:
    """Its position and its date. Knowing that this is no later than `at_most` spares stepping over the later log's."""
    where = Where("type = 'seal'").add("identity <= ?", at_most)
    found = db.rows(*horizon.select("position, identity", "records", where, "ORDER BY identity DESC LIMIT 1"))
    return (found[0][0], date.fromisoformat(found[0][1])) if found else None


def seals_in(db: Reader, ingest: Stretch) -> list[date]:
    sql = "SELECT identity FROM records WHERE position BETWEEN ? AND ? AND type || '' = 'seal' ORDER BY position"
    return [date.fromisoformat(day) for (day,) in db.rows(sql, ingest)]


def standing_seals(db: Reader, horizon: Horizon) -> list[tuple[int, date]]:
    """The position and the date of each that stands, in the order of both."""
    rows = db.rows(*horizon.select("position, identity", "records", Where("type = 'seal'")))
    return sorted((position, date.fromisoformat(day)) for position, day in rows)


def has_register(db: Reader, horizon: Horizon) -> bool:
    return bool(db.rows(*horizon.select("1", "records", Where("type = ?", ENTRY), "LIMIT 1")))


def series_open_by(db: Reader, horizon: Horizon, day: date) -> list[str]:
    """Those that now have open contracts which were made by a day."""
    sql = "SELECT 1 FROM open_obligations WHERE code = ? AND trading_day <= ? LIMIT 1"
    return [code for code in series_codes(db, horizon) if db.rows(sql, (code, day.isoformat()))]


def fees_with_their_trades(db: Reader, fees: Iterable[str], ingest: Stretch) -> set[str]:
    """Of the ids of some fees, those that name an obligation which the same ingest began."""
    # An undo or a correction may have left earlier events under the same id.
    began = f"topic || '' = ? AND {unindexed('notification_id')} BETWEEN ? AND ?"
    chosen = (Where(began, Concluded.type, *ingest).among("originator_id", some) for some in batches(fees))
    sql = f"SELECT originator_id FROM {LOG.name} WHERE"
    return {id for where in chosen for (id,) in db.rows(f"{sql} {where}", where.parameters)}
