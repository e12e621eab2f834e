"""Clears a series again, as far as some corrections reach, and finds how that differs from what was booked."""

from collections.abc import Collection
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from clearbook.domain.clearing.book import Book, ReplayPolicy
from clearbook.domain.codes import MARKET, obligation_id
from clearbook.domain.corrections.comparison import Differences, compare
from clearbook.domain.corrections.history import History, WouldRefuse
from clearbook.domain.corrections.replay import Replay, records_from
from clearbook.domain.corrections.starting_point import first_day_after, reading_from, sound_evening, starting_point
from clearbook.domain.records.models import Clearing, Default, Record, Transfer
from clearbook.domain.series import Series, SessionCleared

# Until this edition, a restatement gave each default the side that its position then called for.
_SIDE_STAYS_SINCE = 3


class Reach(NamedTuple):
    """What some corrections can have changed."""

    #: The ids of the trades, defaults and transfers that they name.
    trades: Collection[str]
    #: Nothing before this day.
    first_day: date = date.min
    #: If they name only trades: the parties to those.
    accounts: Collection[str] | None = None
    #: Whether all of them are of reference data.
    only_reference: bool = False


class Restatement(NamedTuple):
    #: The series as the replay leaves it. Of the sessions before `first_day`, it has only the last.
    book: Book
    first_day: date
    differences: Differences
    #: The only accounts that were cleared again; None for all.
    accounts: Collection[str] | None


def restate(
    booked: Book, corrected: Series, history: History, reach: Reach, judge_positions: bool = True
) -> Restatement:
    """`corrected` knows the corrections. Raises WouldRefuse."""
    evening = sound_evening(booked.series, reach.first_day)
    first_day = first_day_after(evening)
    later = (each.record for each in records_from(corrected, first_day, booked.reference.days))
    if reach.accounts is not None and not any(map(_joins_accounts, later)):
        theirs = history.of_accounts(reach.accounts, reading_from(corrected, first_day))
        with suppress(WouldRefuse):  # The whole replay says which record is the first to be refused.
            if restatement := _restate_accounts(booked, corrected, theirs, evening, reach):
                return restatement
    start = starting_point(booked, evening, history)
    sides_stay = not judge_positions or booked.edition >= _SIDE_STAYS_SINCE
    sides = _booked_defaults(booked, history, first_day) if sides_stay else {}
    policy = ReplayPolicy(
        named_days_must_trade=not reach.only_reference,
        booked_defaults={id: bought for id, bought in sides.items() if id not in reach.trades},
        judges_positions=judge_positions,
    )
    replay = Replay(booked, corrected, history, start, policy)
    differences = compare(booked, replay, history, start, reach.trades)
    return Restatement(replay.book, first_day, differences, None)


def _booked_defaults(booked: Book, history: History, first_day: date) -> dict[str, bool]:
    """By the id of each default: whether it was a forced purchase."""
    since = reading_from(booked.series, first_day)
    defaults = [each.record for each in booked.series.in_force("default", since=since)]
    ids = {
        each.id: [obligation_id(booked.code, each.id, bought, each.account) for bought in (True, False)]
        for each in defaults
    }
    made = history.obligations((id for pair in ids.values() for id in pair), booked.series)
    sides = {}
    for each in defaults:
        bought, sold = (id in made and made[id].forced and made[id].account == each.account for id in ids[each.id])
        # A correction that turns a default round can leave its former obligation behind, cancelled.
        sides[each.id] = bought and not (sold and _is_taken_back(ids[each.id][0], history, since))
    return sides


def _is_taken_back(obligation: str, history: History, since: date) -> bool:
    events = (event for day in history.days(since) for id, event in history.events(day) if id == obligation)
    return not sum(each.contracts for event in events for each in event.postings() if each.kind == "concluded")


def _joins_accounts(record: Record) -> bool:
    """Whether it makes one account's figures depend on another's position."""
    if isinstance(record, Transfer):
        return record.from_account != MARKET
    return isinstance(record, Default) or (isinstance(record, Clearing) and record.session == "delivery")


def _restate_accounts(
    booked: Book, corrected: Series, history: History, evening: SessionCleared | None, reach: Reach
) -> Restatement | None:
    """Clears only the history's accounts, once without the corrections and once with them.

    The sessions' open interest moves by as much as theirs does. None if anything else about a session differs.
    """
    start = starting_point(booked, evening, history)
    before, after = (Replay(booked, series, history, start) for series in (booked.series, corrected))
    for _ in before.events():
        pass
    differences = compare(booked, after, history, start, reach.trades)
    sides = [each.series.sessions_from(start.first_day) for each in (booked, before.book, after.book)]
    if len({len(each) for each in sides}) > 1:
        return None
    sessions = []
    for whole, old, new in zip(*sides, strict=True):
        if replace(old, open_interest=0) != replace(new, open_interest=0):
            return None
        sessions.append(replace(whole, open_interest=whole.open_interest + new.open_interest - old.open_interest))
    after.book.series.sessions = [evening, *sessions] if evening else sessions
    return Restatement(after.book, start.first_day, differences, history.accounts)
