"""When a seal may be booked, and what it then forbids."""

from datetime import date, datetime

from tests.simulation.model.records import DEALS, TRADES
from tests.simulation.model.reference import DAY, EVENING, SESSIONS, days_from, in_force
from tests.simulation.model.reports import Reports

LOOKING_BACK = 14 * DAY  # no market has more days than these before a seal


def is_cleared_through(books, day):
    needed = books.reference.day_before(day + DAY), EVENING

    def reaches(replay):
        return any((held, SESSIONS[session]) >= needed for held, session in replay.sessions)

    def is_done(replay):
        if not any(contract.obligation.day <= day for contract in replay.open_contracts()):
            return True
        if any(since <= day for since, _ in replay.unbooked_prices):  # The next session would pay it into a sealed day.
            return False
        return day < replay.terms.on(day).settlement_day if replay.final_on < date.max else reaches(replay)

    every = books.series.values()
    return any(reaches(each.now) for each in every) and all(is_done(s.now) for s in every)


def first_day_of(record, reference):
    """The first day whose figures a record can bear on."""
    if record.type in DEALS:
        return reference.place(record)[0]
    if record.type in ("seal", "delivery"):
        return date.max
    return next(filter(None, (getattr(record, name, None) for name in ("date", "effective", "since"))), date.min)


def answers(books, day):
    """The accounts' figures as of a day."""
    reports = Reports(books, day)
    rows = [*reports.positions(), *reports.balances(), *reports.obligations(), *reports.movements()]
    found = {tuple(map(str, row.values())) for row in rows}
    return found | {tuple(reports.register.line(row["account"], day)) for row in rows}


def precedes_a_session(record, books, through):
    """Whether a trade was made by the time of a sealed day's intraday session, whatever trading day it names."""
    if record.type not in TRADES or record.time.date() > through:
        return False
    replays = (replay for series in books.series.values() for replay in series.replays())
    days = {day for replay in replays for day, session in replay.sessions if session == "intraday" and day <= through}
    times = {day: in_force(books.reference.on(through).schedules, day).intraday for day in days}
    return any(record.time <= datetime.combine(day, time) for day, time in times.items() if time)


def is_crossed(old, new, records, through):
    """Whether the coming or the going of these records changes an answer as of a sealed day."""
    if any(precedes_a_session(record, old, through) for record in records):
        return True
    first = min((first_day_of(record, old.reference) for record in records), default=date.max)
    if any(record.type == "clearing" for record in records):  # It books any resolution's price that waits.
        replays = (series.now for books in (old, new) for series in books.series.values())
        given = (getattr(record, "record", None) or record for record in records)
        priced = [each.effective for each in given if getattr(each, "settlement_price", None) is not None]
        first = min([first, *priced, *(day for replay in replays for day, _ in replay.unbooked_prices)])
    if first > through:
        return False
    # A correction is among the figures of its own date, whatever it moves.
    if any(record.type == "correction" and record.date <= through for record in records):
        return True
    days = days_from(max(first, through - LOOKING_BACK), through + DAY)
    return any(answers(old, day) != answers(new, day) for day in reversed(days))
