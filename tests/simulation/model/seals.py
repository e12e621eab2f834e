"""When a seal may be booked, and what it then forbids."""

from datetime import date

from tests.simulation.model.records import DEALS
from tests.simulation.model.reference import DAY, EVENING, SESSIONS, days_from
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
    return any(reaches(replay) for each in every for replay in each.replays()) and all(is_done(s.now) for s in every)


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
    return found | {(row["account"], books.register.on(day).member_of(row["account"], day)) for row in rows}


def is_crossed(old, new, records, through):
    """Whether the coming or the going of these records changes an answer as of a sealed day."""
    first = min((first_day_of(record, old.reference) for record in records), default=date.max)
    if first > through:
        return False
    # A correction is among the figures of its own date, whatever it moves.
    if any(record.type == "correction" and record.date <= through for record in records):
        return True
    days = days_from(max(first, through - LOOKING_BACK), through + DAY)
    return any(answers(old, day) != answers(new, day) for day in reversed(days))
