"""One series as it was booked: its clock, the money booked so far, and what stood before each correction."""

from collections import Counter
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import dropwhile

from tests.simulation.model.records import (
    DEALS,
    TRADES,
    Refusal,
    Unmodelled,
    identity,
    named_sides,
    require,
    subject_of,
)
from tests.simulation.model.reference import CORRECTIONS, EARLY_TRADES, EVENING, RESOLUTIONS
from tests.simulation.model.replay import Replay
from tests.simulation.model.specifications import like
from tests.simulation.model.terms import in_order

PLACED = (*DEALS, "clearing")


def refuse_any(faults):
    if faults:
        raise Refusal(*(code for code, _ in faults))


def margin_rows(replay):
    rows = Counter()
    for day, session, obligation, amount in replay.margins:
        rows[day, session, obligation.account] += amount
    return rows


def charges_beyond(these, those):
    rest = list(these)
    for charge in those:
        if charge in rest:
            rest.remove(charge)
    return rest


def timed(replay):
    """The trading day and the time of each deal, with an account and the contracts or the penalty that it brings."""
    times = {default.id: default.time for default in replay.records("default")}
    penalties = [(c.date, times[c.source[0]], c.source, c.account, 0, c.amount) for c in replay.charges if c.source]
    return penalties + [(o.day, o.time, o.id, o.account, o.sign * o.quantity, 0) for o in replay.obligations]


def booked_facts(replay):
    """What no plain reference record may change."""
    places = {(deal.id, *sorted(named_sides(deal))): replay.reference.place(deal) for deal in replay.records(*DEALS)}
    invalid = {fault for fault in replay.faults if fault[1][0] in PLACED}
    expiry = replay.priced_on, replay.final_on, replay.final_price
    return places, invalid, replay.margins, replay.charges, replay.sessions, expiry


def places_of(replay):
    return set(booked_facts(replay)[0].items()) if replay.listing else set()


def figures(replay):
    """All that a series has booked, but for its notes."""
    if not replay.listing:
        return replay.faults
    deliveries = sorted(replay.deliveries, key=lambda delivery: delivery["account"])
    places, *facts = booked_facts(replay)
    # Once a trade's contracts have all ended, its place within its day is no figure.
    still_open = {contract.obligation.id.split(":")[1] for contract in replay.open_contracts()}
    places = {deal: place if deal[0] in still_open else place[0] for deal, place in places.items()}
    return places, facts, deliveries, replay.marks, replay.overridden_index, replay.clamped_rates


@dataclass(frozen=True)
class Series:
    now: Replay  # of the records in force
    superseded: tuple = ()  # (a correction's date, the replay that stood until then)
    clock: tuple = (date.min, RESOLUTIONS)
    margins: tuple = ()  # ((date, session, account), amount)
    charges: tuple = ()
    corrected_charges: tuple = ()  # those of them that corrections booked
    ahead: tuple = ()  # each obligation and penalty as a plain record booked it, which counts from its own time
    final_prices: frozenset = frozenset()
    # What the sessions noted for an auditor when they were held, and as the last correction restated it.
    notes: Counter = field(default_factory=Counter)
    restated_notes: Counter = field(default_factory=Counter)
    resumed: bool = False  # whether trading was resumed after its last evening, and it has not been restated since

    def on(self, day):
        """The replay of the records in force at the end of a day."""
        return next((replay for until, replay in self.superseded if day < until), self.now)

    def replays(self):
        """That of the records in force, and then those that corrections superseded, the latest first."""
        return [self.now, *(replay for _, replay in reversed(self.superseded))]

    def outcome(self):
        """What must stay the same for an ingest to stand without an earlier one."""
        now = self.now
        staged = now.final_on < now.settled_on and now.terms.on(now.final_on).settlement_day
        return figures(now), staged, self.margins, self.charges, self.restated_notes

    def told_since(self, old):
        """What its events have told since then, though that may move no figure."""
        amended, paid, placed = old.now.booked_amendments(), old.now.dividend_eves(), places_of(old.now)
        replays = self.replays()[: 1 + len(self.superseded) - len(old.superseded)]
        return (
            [each for each in self.now.booked_amendments() if each not in amended],
            {day: eve for day, eve in self.now.dividend_eves().items() if day not in paid},
            [places_of(each) - placed for each in replays],
        )

    def facts(self):
        """All that it has booked, one thing at a time, so that what an ingest added and took away can be told."""
        now = self.now
        facts = Counter((deal, place) for deal, place in booked_facts(now)[0].items())
        facts.update(
            (c.obligation.id, c.obligation.account, c.obligation.sign, c.obligation.price) for c in now.contracts
        )
        facts.update((c.obligation.id, c.ended, c.ended_on) for c in now.contracts if c.ended)
        facts.update((day, session, name[0], amount) for day, session, name, amount in now.earned if amount)
        facts.update(tuple(vars(charge).values()) for charge in self.charges)
        return facts + Counter((day, session, price) for day, session, _, price, *_ in map(dict.values, now.bulletins))

    def active_since(self, day):
        return any(self.now.reference.place(record)[0] >= day for record in self.now.records(*PLACED))

    def under(self, reference):
        """The series under new reference data, which must leave alone all that is booked."""
        old, new = self.now, Replay(self.now.entries, reference)
        require((booked_facts(old), old.dividends) == (booked_facts(new), new.dividends), "too_late")
        return replace(self, now=new)

    def following(self, reference, day, ingest):
        """The series under corrected reference data: restated if its figures change, and else left alone."""
        new = Replay(self.now.entries, reference)
        # A plain calendar record or a resumption leaves past sessions stale, until a correction replays them all.
        wholly = reaches_every_day(self.now, reference)
        if self.resumed and not wholly and self.now.terms.specification.tick_currency != "RUB":
            raise Unmodelled("whether a rate's replay reaches the evening that a resumption left stale")
        notes = self.restated_notes if wholly else self.now.notes
        # A closure can also have spoiled the dates of a listing or a resolution, which such a replay then refuses.
        stale = wholly and (self.resumed or new.faults - closed_days(new))
        if (figures(new), new.notes) == (figures(self.now), notes) and not stale:
            return replace(self, now=new)
        return self.correct([], day, reference, ingest)

    def book(self, offered):
        """Books ordinary records. Also returns the sessions that came after expiry, and so are not recorded."""
        old, reference = self.now, self.now.reference
        offered = [replace(entry, after_final=old.final_on < date.max) for entry in offered]
        entries = [entry for entry in offered if not self.repeats_final_price(entry.record)]
        new = Replay([*old.entries, *entries], reference)
        faults = (new.faults - old.faults) | {(code, None) for e in entries for code in self.lateness(e.record, new)}
        refuse_any(
            faults
            | newly_missed_deadlines(old, new)
            | later_resolution_faults(new, [entry.record for entry in entries])
        )
        dropped = [e for e in offered if e not in entries or any(e.record is s for s in new.after_expiry)]
        new.entries = [pinned(entry, new) for entry in new.entries if entry not in dropped]
        before, timed_before = margin_rows(old), set(timed(old))
        margins = [row for row in margin_rows(new).items() if row[0] not in before]
        booked = replace(
            self.moved_on(new),
            superseded=tuple((until, with_adjustments(replay, old, new)) for until, replay in self.superseded),
            margins=(*self.margins, *margins),
            charges=(*self.charges, *charges_beyond(new.charges, old.charges)),
            ahead=(*self.ahead, *(each for each in timed(new) if each not in timed_before)),
            notes=self.notes + (new.notes - old.notes),
            restated_notes=self.restated_notes + (new.notes - old.notes),
            resumed=self.resumed or old.priced_on not in (None, new.priced_on),
        )
        return booked, dropped

    def repeats_final_price(self, record):
        after = record.type == "clearing" and record.session != "delivery" and record.date > self.now.final_on
        return after and (record.price is None or record.price in self.final_prices)

    def lateness(self, record, new):
        if record.type == "resolution" and self.active_since(record.effective):
            yield "too_late"
        if record.type == "delivery" and any(session == "delivery" for _, session in self.now.sessions):
            yield "already_cleared"
        if record.type in PLACED and record not in new.after_expiry:
            day, place = new.reference.place(record)
            # Only a session of its day shuts a transfer out.
            if (day, max(place, EARLY_TRADES)) < self.clock:
                yield "already_cleared"

    def moved_on(self, new, *places):
        sessions = [new.reference.place(s) for s in new.records("clearing") if s not in new.after_expiry]
        clock = max([self.clock, *sessions, *places])
        return replace(self, now=new, clock=clock, final_prices=self.final_prices | {new.final_price})

    def correct(self, corrections, day, reference, ingest):
        """Books the corrections of one date together, as the difference between two replays."""
        old = self.now
        # Edition 1 looked up every session's rates and index values afresh.
        entries = [
            replace(
                e, sign=0, side=e.sign * (reference.edition > 2), ingest=e.ingest if reference.edition > 1 else ingest
            )
            for e in old.entries
        ]
        broken = {"not_trading_day": not reference.trades_on(day), "already_cleared": day < self.clock[0]}
        faults = {(code, None) for code in broken if broken[code]}
        for correction in corrections:
            published = getattr(correction.record.record, "published", date.min)
            try:
                entries = corrected(entries, replace(correction, after_final=old.final_on < published), reference)
            except Refusal as refusal:
                faults |= {(code, None) for code in refusal.codes}
        if reference.edition > 1:  # A resolution that ends as it was booked is not judged again.
            booked = [e for e in old.entries if e.record.type == "resolution"]
            entries = [next((was for was in booked if was.record == e.record), e) for e in entries]
        new = Replay(entries, reference)
        if new.listing and (new.misses_session(day) or awaits_close(new, day)):
            faults.add(("missing_session", None))
        excused = set() if corrections else closed_days(new)
        refuse_any(faults | (new.faults - excused) | newly_missed_deadlines(old, new))
        new.entries = [pinned(entry, new) for entry in entries]
        margins = [((day, "correction", key[2]), amount) for key, amount in margin_rows(new).items()]
        margins += [((day, "correction", key[2]), -amount) for key, amount in margin_rows(old).items()]
        return replace(
            self.moved_on(new, (day, CORRECTIONS)),
            superseded=(*self.superseded, (day, old)),
            margins=(*self.margins, *margins),
            charges=(*self.charges, *charge_differences(old, new, day)),
            corrected_charges=(*self.corrected_charges, *charge_differences(old, new, day)),
            notes=Counter(
                [note for note in self.notes.elements() if note[0] < day]
                + [note for note in new.notes.elements() if note[0] >= day]
            ),
            restated_notes=new.notes,
            resumed=False,
        )


def reaches_every_day(old, reference):
    """Whether the corrections since a replay are of the days themselves, or of the terms of its contract."""
    if not old.listing:
        return False
    contract = old.terms.specification
    for _, key, was in reference.superseded[len(old.reference.superseded) :]:
        symbols = {getattr(record, "symbol", None) for record in (was, reference.records.get(key))}
        of_its_terms = key[0] in ("specification", "amendment") and contract.symbol in symbols
        if key[0] in ("calendar", "schedule") or (of_its_terms and not contract.own_terms):
            return True
    return False


def closed_days(replay):
    """The faults of naming a day that has since been closed, which do not stop a correction of reference data."""
    if not replay.listing:
        return set()
    return replay.terms.closed_days | {("not_trading_day", identity(replay.listing))}


def newly_missed_deadlines(old, new):
    """A booked resolution stands though a closure has made it late, but no other record may make it so."""
    return {("bad_dates", key) for key in new.missed_deadlines() - old.missed_deadlines()}


def later_resolution_faults(replay, added):
    """A new resolution must leave every later one valid, even one that a calendar record had already spoiled."""
    later = dropwhile(lambda resolution: resolution not in added, in_order(replay.records("resolution")))
    identities = {identity(resolution) for resolution in later}
    return {fault for fault in replay.faults if fault[1] in identities}


def with_adjustments(superseded, old, new):
    """An adjustment is dated its effective day, even if a correction came before the session that booked it.

    A plain resolution likewise counts from its publication, though a correction of a later date came before it.
    """
    if not (superseded.listing and old.listing):
        return superseded
    booked = [mark for mark in new.marks[len(old.marks) :] if mark[0][1] == RESOLUTIONS]
    adjusted = copy(superseded)
    adjusted.marks = sorted(superseded.marks + booked, key=lambda mark: mark[0])
    adjusted.margins = superseded.margins + [m for m in new.margins[len(old.margins) :] if m[1] == "adjustment"]
    adjusted.earned = superseded.earned + [m for m in new.earned[len(old.earned) :] if m[1] == "adjustment"]
    known = old.records("resolution")
    news = [entry for entry in new.entries if entry.record.type == "resolution" and entry.record not in known]
    adjusted.entries = superseded.entries + news
    adjusted.unbooked_prices = sorted(
        superseded.unbooked_prices + [each for each in new.unbooked_prices if each not in old.unbooked_prices],
        key=lambda each: each[0],
    )
    return adjusted


def pinned(entry, replay):
    if entry.record.type in ("default", "transfer"):
        return replace(entry, sign=replay.signs[entry.record.id])
    if entry.record.type == "clearing" and replay.reference.edition == 1:
        last_evening = replay.terms.on(entry.record.date).last_trading_day, EVENING
        return replace(entry, booked=True, ended_in_edition_1=replay.reference.place(entry.record) == last_evening)
    return entry if entry.booked else replace(entry, booked=True)


def awaits_close(replay, day):
    return replay.final_on < day and replay.settled_on == date.max and replay.terms.on(day).settlement_day < day


def corrected(entries, entry, reference):
    correction = entry.record
    target = find(entries, correction)
    if target and correction.record and reference.edition > 2 and are_halves(target.record, correction.record):
        target = None
    require(target or correction.record, "unknown_record")
    for record in (target and target.record, correction.record):
        if record and record.type in PLACED:
            faults = reference.day_faults(record) if record.type in TRADES else []
            if faults := faults + ["bad_dates"] * (correction.date < reference.place(record)[0]):
                raise Refusal(*faults)
    right = [replace(entry, record=correction.record, order=(target or entry).order)] if correction.record else []
    if right and target and target.record.type == "clearing" and reference.edition > 1:
        loses_price = target.record.price is not None and correction.record.price is None
        right = [replace(right[0], ingest=entry.ingest if loses_price else target.ingest)]
    return [other for other in entries if other is not target] + right


def are_halves(one, other):
    """The same account on the other side is no other half, but a side that was mistaken."""
    if one.type != "trade" or named_sides(one) & named_sides(other):
        return False
    return {one.buyer, one.seller} != {other.buyer, other.seller}


def find(entries, correction):
    wanted = subject_of(correction)
    found = [entry for entry in entries if identity(entry.record) == identity(wanted)]
    if wanted.type not in DEALS or not found:
        return next(iter(found), None)
    require(found[0].record.type == wanted.type, "conflict" if correction.record else "unknown_record")
    if correction.cancel and wanted.side:
        found = [entry for entry in found if wanted.side in named_sides(entry.record)]
    elif correction.record and len(found) > 1:
        found = [entry for entry in found if named_sides(wanted) & named_sides(entry.record)]
    require(len(found) < 2, "conflict" if correction.record else "invalid_field")
    return next(iter(found), None)


def charge_differences(old, new, day):
    added = charges_beyond(new.charges, old.charges)
    undone = [like(c, contracts=-c.contracts, amount=-c.amount) for c in charges_beyond(old.charges, new.charges)]
    # A default that a new calendar or schedule moves takes its penalty along, also to a day that is still to come.
    return [like(charge, date=max(day, charge.date)) for charge in added + undone]
