"""The events that take the books from what was booked to what a restatement gives."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.clearing.book import Book
from clearbook.domain.corrections.history import History
from clearbook.domain.corrections.restatement import Restatement
from clearbook.domain.corrections.starting_point import booked_open
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import Deal, Obligation, Posting
from clearbook.domain.records.models import Correction
from clearbook.domain.series import DeliveryFinished, Restated, Series, SessionCleared, same_beginning


def changes_anything(booked: Series, restatement: Restatement) -> bool:
    old, new = _sessions(booked, restatement)
    same_sessions = len(old) == len(new) == same_beginning(old, new)
    return not same_sessions or any(restatement.differences) or bool(_deliveries(booked, restatement, date.min))


def adjusting_events(
    book: Book,
    restatement: Restatement,
    corrections: Sequence[Correction],
    history: History,
    renewed: Callable[[str], bool],
) -> Iterator[AppliedEvent]:
    """`renewed` says of an obligation's id whether the corrections may have changed its trade itself."""
    day, (postings, replayed) = corrections[0].date, restatement.differences
    ids = sorted({*postings, *replayed})
    still_open = {each.id: each for each in booked_open(book, restatement.accounts)}
    versions = history.versions(id for id in ids if id not in still_open)
    # A stream can hold nothing but undone events, and its obligation is then as new as one with no stream.
    ended = history.concluded(versions)

    booked = book.series.since(restatement.first_day)
    yield book.series.apply(_restated(booked, restatement, corrections))
    yield from map(book.series.apply, _deliveries(booked, restatement, day))
    reopened, ahead = [], list[tuple[Obligation, Posting]]()
    last_day = day if booked.rescheduled else date.max
    for id in ids:
        obligation, by_account = still_open.get(id) or Obligation(id, versions.get(id, 0)), postings.pop(id, {})
        for account in sorted(each for each in by_account if id not in replayed or each != replayed[id].account):
            yield from obligation.take_back(day, account, by_account[account], for_good=id not in replayed)
        if id in replayed:
            own = by_account.get(replayed[id].account, [])
            if id in still_open or id in ended:
                ahead += [(obligation, each) for each in own if each.date > last_day]
                past = [each for each in own if each.date <= last_day]
                yield _put_right(obligation, replayed[id], past, day, renewed(id))
            else:
                yield from _add(obligation, replayed[id], own, day)
        if obligation.open and id not in still_open:
            reopened.append(obligation)
    # A new calendar or schedule can move a trade of a later day, and until that day it is in no one's position.
    for obligation, posting in sorted(ahead, key=lambda each: each[1].date):
        yield obligation.correct(posting.date, [posting], obligation)
    book.open.drop_ended(reopened, restatement.accounts)


def _sessions(booked: Series, restatement: Restatement) -> tuple[list[SessionCleared], list[SessionCleared]]:
    """Those of the days that were cleared again: as booked, and as replayed."""
    return booked.sessions_from(restatement.first_day), restatement.book.series.sessions_from(restatement.first_day)


def _restated(booked: Series, restatement: Restatement, corrections: Sequence[Correction]) -> Restated:
    replayed, (before, after) = restatement.book.series, _sessions(booked, restatement)
    same = same_beginning(before, after)
    # A session that has not changed keeps the wording that its notes were stored with.
    stored = {(each.slot, each.resolution): each for each in before[same:]}
    pairs = ((stored.get((each.slot, each.resolution), each), each) for each in after[same:])
    return Restated(
        date=corrections[0].date,
        code=booked.id,
        corrections=tuple(each.id for each in corrections),
        records=tuple(each.as_json() for each in (replayed.listing, *replayed.resolutions) if each),
        withdrawn=tuple(before[same:]),
        sessions=tuple(old if old.without_wording() == new.without_wording() else new for old, new in pairs),
    )


def _deliveries(booked: Series, restatement: Restatement, day: date) -> list[DeliveryFinished]:
    replayed, events = restatement.book.series.deliveries, []
    for account in sorted({*booked.deliveries, *replayed}):
        if restatement.accounts is None or account in restatement.accounts:
            old, new = booked.deliveries.get(account), replayed.get(account) or _voided(booked.deliveries[account])
            if old is None or replace(new, date=old.date, corrected=old.corrected) != old:
                events.append(replace(new, date=day, corrected=True))
    return events


def _voided(delivery: DeliveryFinished) -> DeliveryFinished:
    return replace(delivery, contracts=0, due=0, late=0, failed=0, delivered=0, cash=ZERO, securities={})


def _put_right(
    obligation: Obligation, replayed: Obligation, postings: list[Posting], day: date, renewed: bool
) -> AppliedEvent:
    # A transfer that gave no price follows the settlement price, which no posting of contracts shows.
    replaced = renewed or replayed.is_transfer or any(each.kind == "concluded" for each in postings)
    return obligation.correct(day, postings, replayed, replaced)


def _add(obligation: Obligation, added: Obligation, postings: list[Posting], day: date) -> Iterator[AppliedEvent]:
    bought = added.sign > 0
    buyer, seller = (added.account, added.counterparty) if bought else (added.counterparty, added.account)
    deal = Deal("", added.time, buyer, seller, added.quantity, added.price, None, added.rank, slot=added.slot)
    yield obligation.conclude(deal, bought, added.forced, added_on=day)
    since = [each for each in postings if each.kind != "concluded"]
    if since or obligation.standing() != added.standing():
        yield obligation.correct(day, since, added)
