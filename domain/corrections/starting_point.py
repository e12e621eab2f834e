"""Where a replay begins: after the last evening that the corrections cannot have changed.

After an evening session every open contract has that session's price as its base. So the state to begin from is just
how many contracts each obligation then had open, which is what it has now less what has moved since. Say that an
obligation has 2 contracts open, and 3 were netted yesterday. A replay of yesterday begins with 5.
"""

from collections import Counter
from collections.abc import Collection
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from clearbook.domain.clearing.book import Book
from clearbook.domain.corrections.history import History
from clearbook.domain.days import DAY, LONGEST_BREAK
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import MOVES, Obligation
from clearbook.domain.series import Series, SessionCleared


class StartingPoint(NamedTuple):
    """The last session that stands as booked, if any, and the obligations that were open after it."""

    evening: SessionCleared | None
    open: list[Obligation]

    @property
    def first_day(self) -> date:
        return first_day_after(self.evening)


def first_day_after(evening: SessionCleared | None) -> date:
    return evening.date + DAY if evening else date.min


def sound_evening(series: Series, wrong_day: date) -> SessionCleared | None:
    """The last ordinary evening session before a day."""
    wrong_day = min(wrong_day, series.unreplayed_from or wrong_day)
    for last in reversed(series.sessions):
        if last.session == "evening" and last.status == "trading" and last.date < wrong_day:
            return last
    return None


def reading_from(series: Series, first_day: date) -> date:
    """The first date under which anything of a day or later can be booked."""
    return first_day - LONGEST_BREAK if series.rescheduled and first_day > date.min else first_day


def booked_open(booked: Book, accounts: Collection[str] | None) -> list[Obligation]:
    """The open obligations of these accounts, or of all."""
    if accounts is None:
        return booked.open.all()
    return [each for account in sorted(accounts) for each in booked.open.of(account)]


def starting_point(booked: Book, evening: SessionCleared | None, history: History) -> StartingPoint:
    if evening is None:
        return StartingPoint(None, [])
    known = {each.id: each for each in booked_open(booked, history.accounts)}
    held = Counter({id: each.sign * each.open for id, each in known.items()})
    held.subtract(_moves(history, reading_from(booked.series, first_day_after(evening)), first_day_after(evening)))
    ids = sorted(id for id, contracts in held.items() if contracts)
    known |= history.obligations((id for id in ids if id not in known), booked.series)
    return StartingPoint(evening, [replace(known[id], open=abs(held[id]), base=evening.price, paid=ZERO) for id in ids])


def _moves(history: History, booked_from: date, first_day: date) -> Counter[str]:
    moves: Counter[str] = Counter()
    for day in history.days(booked_from):
        for id, event in history.events(day):
            for posting in event.postings():
                if posting.kind in MOVES and posting.date >= first_day:
                    moves[id] += posting.contracts
    return moves
