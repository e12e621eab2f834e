"""Finds what an ingest has booked into sealed days. An ingest, an undo and `verify` all ask this, after the fact."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime
from functools import cached_property
from itertools import islice
from typing import cast

from clearbook.domain.aggregate import Event, Input
from clearbook.domain.codes import MARKET
from clearbook.domain.days import CLOSE, INTRADAY, Days, day_of, phase_of, slot
from clearbook.domain.obligation import Concluded
from clearbook.domain.reference.aggregate import ReferenceCorrected, ScheduleSet, SpreadSet
from clearbook.domain.refusal import Refusal
from clearbook.domain.register import AccountRegistered, Register, RegisterCorrected
from clearbook.domain.seals import changes_figures
from clearbook.domain.series import Resolved, SessionCleared
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import Horizon, Stretch
from clearbook.infrastructure.log.loading import RegisterInLog, load_reference, terms_events
from clearbook.infrastructure.log.lookups import last_seal, seals_in
from clearbook.infrastructure.log.reading import Stored
from clearbook.infrastructure.log.recent_series import standing_sessions
from clearbook.infrastructure.stores.sql import Reader, Where


def crossings(db: Reader, ingest: Stretch, with_it: Horizon, through: date, undoing: bool = False) -> Iterator[Stored]:
    """The first event of each record that changes figures up to a date. `with_it` is a horizon that has the ingest."""
    books = _Books(db, with_it, with_it.without([ingest]), through)
    told = None
    for span, day in _spans(db, ingest):
        if day > through and not books.may_have_early_trades(span):
            continue
        cause = None
        for stored in reading.between(db, *span):
            event = stored.event()
            if isinstance(event, Input) or (type(event) is Concluded and event.is_trade and event.change > 0):
                cause = stored
            if day <= through:
                # The sessions that a seal found are those at which accounts were found short, even where nothing moved.
                counts = (
                    changes_figures(event) or books.changed_by(event) or (undoing and type(event) is SessionCleared)
                )
            elif type(event) is Concluded and not (event.transfer or event.trading_day):
                counts = books.had_intraday_session_since(event.time)
            else:
                counts = False
            if counts:
                cause = cause or _record_before(db, ingest, stored)
                if cause != told:
                    yield (told := cause)


def _spans(db: Reader, ingest: Stretch) -> Iterator[tuple[Stretch, date]]:
    spans = db.rows("SELECT first, position, date FROM spans WHERE position BETWEEN ? AND ? ORDER BY position", ingest)
    yield from ((Stretch(first, last), date.fromisoformat(day)) for first, last, day in spans)
    # The last span of an ingest that is still being written has no row yet.
    rest = Stretch(spans[-1][1] + 1 if spans else ingest.first, ingest.last)
    if rest.first <= rest.last:
        yield rest, next(reading.at(db, [rest.first])).event().date


def _record_before(db: Reader, ingest: Stretch, stored: Stored) -> Stored:
    """An event can bear an earlier date than its record, as when a session books a resolution's price."""
    ((position,),) = db.rows(
        "SELECT MAX(position) FROM records WHERE position BETWEEN ? AND ?", (ingest.first, stored.position)
    )
    return next(reading.at(db, [position])) if position else stored


class _Books:
    """What the ledger held up to a date, which decides whether some events change figures."""

    def __init__(self, db: Reader, with_it: Horizon, without_it: Horizon, through: date) -> None:
        self._db, self._horizon, self._without, self._through = db, with_it, without_it, through
        self._register = Register(RegisterInLog(db, with_it), through)

    def changed_by(self, event: Event) -> bool:
        match event:
            case AccountRegistered():
                return self._moves(event) and self._had_dealings(self._register.below([event.account], None))
            case SpreadSet():
                spread = event.received().record
                new, lists = set(spread.codes), self._former_lists(spread.id, event.date)
                return any(self._one_account_had_both(old ^ new, old | new) for old in lists)
            case Resolved():
                return event.received().record.settlement_price is not None and self._has_open_contracts(event.code)
            case SessionCleared():  # A correction can leave a resolution's price for a later session to book.
                return event.session == "adjustment" and event.open_interest > 0
            case ScheduleSet():  # The time of an intraday session decides who was short at its end.
                return bool(self._days_with_intraday_sessions(event.date))
        return False

    def _versions(self, first: date, events: Iterable[Event]) -> set[date]:
        """A sealed day is shown as it had been corrected by then, so each correction since `first` begins a version."""
        corrected_on = (each.date for each in events if isinstance(each, RegisterCorrected | ReferenceCorrected))
        return {first, *(day for day in corrected_on if first < day <= self._through)}

    def _moves(self, entry: AccountRegistered) -> bool:
        logs = [RegisterInLog(self._db, each) for each in (self._horizon, self._without)]
        return any(
            len({Register(log, day).parent(entry.account, entry.date) for log in logs}) > 1
            for day in self._versions(entry.date, logs[0].events([entry.account]))
        )

    def _former_lists(self, spread: str, day: date) -> Iterator[set[str]]:
        events = (each.event() for each in terms_events(self._db, self._without))
        of_spreads = (
            e for e in events if isinstance(e, ReferenceCorrected) and e.received().record.target.type == "spread"
        )
        for version in sorted(self._versions(day, of_spreads)):
            yield set(load_reference(self._db, self._without, version).spread_lists(day).get(spread, ()))

    def may_have_early_trades(self, span: Stretch) -> bool:
        """A day's trades are booked in order of time, so the first of a span tells."""
        for row in (row for page in reading.pages(self._db, *span, Concluded.type) for row in page):
            event = cast(Concluded, Stored._make(row).event())
            if not (event.transfer or event.trading_day):
                return self.had_intraday_session_since(event.time)
        return False

    def had_intraday_session_since(self, made: datetime) -> bool:
        """A trade that names a later day still counts from its own time in finding who was short at such a session."""
        if made.date() > self._through:
            return False
        days = self._days_with_intraday_sessions(made.date())
        return any((time := self._days.schedule(day).intraday) and made <= datetime.combine(day, time) for day in days)

    @cached_property
    def _days(self) -> Days:
        return load_reference(self._db, self._without, self._through).days

    def _had_dealings(self, accounts: Collection[str]) -> bool:
        return self._has_row("standings", Where("date <= ?", self._through).among("account", accounts))

    def _days_with_intraday_sessions(self, first: date) -> list[date]:
        where = Where("slot BETWEEN ? AND ?", slot(first, INTRADAY), slot(self._through, INTRADAY))
        slots = self._db.rows(*self._without.select("DISTINCT slot", "sessions", where))
        return [day_of(at) for (at,) in slots if phase_of(at) == INTRADAY]

    def _has_open_contracts(self, code: str) -> bool:
        """At the end of the sealed days, as they were booked."""
        sessions = standing_sessions(self._db, code, self._without, slot(self._through, CLOSE) + 1, self._through)
        return any(each.open_interest for each in islice(sessions, 1))

    def _one_account_had_both(self, some: set[str], others: set[str]) -> bool:
        """Whether any account had dealt in one of `some` series, and in a different one of the `others`."""
        where = Where("date <= ? AND account <> ?", self._through, MARKET).among("code", others)
        held: dict[str, set[str]] = defaultdict(set)
        for account, code in self._db.rows(*self._without.select("DISTINCT account, code", "standings", where)):
            held[account].add(code)
        return any(len(codes) > 1 and codes & some for codes in held.values())

    def _has_row(self, table: str, where: Where) -> bool:
        return bool(self._db.rows(*self._without.select("1", table, where, "LIMIT 1")))


def require_undoable(
    db: Reader, named: Stretch, later: Sequence[Stretch], horizon: Horizon, at_most: date | None = None
) -> None:
    """Refuses an undo that would change sealed figures, or lift any seal but the latest, by naming its ingest.

    `at_most` is as for `last_seal`.
    """
    if not (kept := last_seal(db, horizon.without([named]), at_most)):
        return
    sealed_at, through = kept
    remedy = f"give a correction dated after {through}, or lift that seal first by undoing the ingest that booked it"
    for ingest in (named, *later):
        which = f"ingest {ingest.last}" if ingest is named else f"ingest {ingest.last}, which stands on {named.last},"
        own = seals_in(db, ingest) if horizon.counts(ingest.last) else []
        if own and (ingest is not named or own[-1] < through):
            cause = f"{which} booked the seal of {own[-1]}"
            raise Refusal("sealed", f"{cause}; only the latest seal can be lifted, by an undo that names its ingest")
        if any(crossings(db, ingest, horizon, through, undoing=ingest.last < sealed_at)):
            cause = f"the books are sealed through {through}, and {which} booked figures of those days"
            raise Refusal("sealed", f"{cause}; {remedy}")
