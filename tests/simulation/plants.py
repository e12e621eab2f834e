"""Bugs to plant in memory, to show that the simulation can fail."""

from unittest.mock import patch

from clearbook.domain.clearing import margin, sessions
from clearbook.domain.days import DAY, Days
from clearbook.domain.obligation import Compensated
from clearbook.infrastructure.journal import Journal
from clearbook.projections import standings


def rounding():
    """A half goes to the even kopeck."""
    rounded = margin.rounded
    return patch.object(margin, "rounded", lambda value, places=2: rounded(round(value, places), places))


def netting_order():
    """The newest contracts net first."""
    net = sessions.net
    return patch.object(sessions, "net", lambda day, code, obligations: net(day, code, obligations[::-1]))


def date_off_by_one():
    """A count of trading days takes in the day that it should stop short of."""
    between = Days.between
    return patch.object(Days, "between", lambda days, first, until: between(days, first, until + DAY))


def lost_event():
    """A compensation never reaches the log."""
    extend = Journal.extend

    def lossy(journal, entries):
        extend(journal, (entry for entry in entries if not isinstance(entry[2], Compensated)))

    return patch.object(Journal, "extend", lossy)


def stale_row():
    """A record that arrives late leaves the totals of later days as they were."""
    renewed = standings._renewed

    def only_its_own_day(known, changes):
        return (row for row in renewed(known, changes) if row[:2] in changes)

    return patch.object(standings, "_renewed", only_its_own_day)


PLANTS = {plant.__name__: plant for plant in (rounding, netting_order, date_off_by_one, lost_event, stale_row)}
