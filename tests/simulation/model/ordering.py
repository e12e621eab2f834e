"""The business order of one ingest's records."""

from datetime import date
from itertools import groupby

from tests.simulation.model.records import TRADES, identity, subject_of
from tests.simulation.model.reference import CLOSE, CORRECTIONS, DELIVERIES, EARLY_TRADES, RESOLUTIONS, TRANSFERS
from tests.simulation.model.series import PLACED
from tests.simulation.model.terms import in_order, names_dates


def by_date_and_id(entry):
    """C9 comes before C10."""
    return entry.record.date, len(entry.record.id), entry.record.id


def is_target(entry, corrections):
    return any(identity(subject_of(each.record)) == identity(entry.record) for each in corrections)


def turn_of(corrections, places):
    """The corrections of a date wait for any trade or session of their own ingest that they correct."""
    awaited = [places[entry] for entry in places if entry.record.type in PLACED and is_target(entry, corrections)]
    return max([(corrections[0].record.date, CORRECTIONS), *awaited])


def before_the_close(entries):
    """Delivery records bear no date: they go just before the close of their ingest, or after all else."""
    places = [(date.max, DELIVERIES)]
    for record in (entry.record for entry in entries):
        given, place = (record.record, CORRECTIONS) if record.type == "correction" else (record, DELIVERIES)
        if given and given.type == "clearing" and given.session == "delivery":
            places.append((record.date, place))
    return min(places)


def by_date(corrections):
    ordered = sorted(corrections, key=by_date_and_id)
    return {day: list(group) for day, group in groupby(ordered, key=lambda entry: entry.record.date)}


def is_booked_early(record, reference):
    return record.type == "resolution" and names_dates(record) and reference.edition > 1


def place_of(entry, close, reference):
    record = entry.record
    if record.type in TRADES and reference.day_faults(record):
        return record.trading_day or record.time.date(), EARLY_TRADES, record.time, entry.order
    if record.type in TRADES:
        return *reference.place(record), record.time, entry.order
    if record.type in PLACED:
        return reference.place(record)
    if record.type == "resolution":
        published = record.published if is_booked_early(record, reference) else date.max
        return min(published, record.effective), RESOLUTIONS
    return close if record.type == "delivery" else (date.min, TRANSFERS)


class Queue:
    """The records of one series that an ingest has yet to book."""

    def __init__(self, entries):
        self.close = before_the_close(entries)
        self.waiting = [entry for entry in entries if entry.record.type != "correction"]
        self.corrections = by_date(entry for entry in entries if entry.record.type == "correction")

    def places(self, reference):
        places = {entry: place_of(entry, self.close, reference) for entry in self.waiting}
        # A resolution that is booked early takes along those that take effect before it.
        resolutions = {id(entry.record): entry for entry in places if entry.record.type == "resolution"}
        earliest = (date.max, RESOLUTIONS)
        for resolution in reversed(in_order(entry.record for entry in resolutions.values())):
            places[resolutions[id(resolution)]] = earliest = min(earliest, places[resolutions[id(resolution)]])
        return places

    def waits_for_its_day(self, day, reference):
        """Whether a day's corrections wait for a trade or a session of that same day."""
        corrections = self.corrections.get(day)
        return bool(corrections) and turn_of(corrections, self.places(reference)) > (day, CORRECTIONS)

    def has_any_before(self, day, reference):
        places = self.places(reference)
        return any(entry.record.type in TRADES and places[entry] < (day, CORRECTIONS) for entry in places)

    def correction_days(self, reference):
        places = self.places(reference)
        return sorted(self.corrections, key=lambda day: turn_of(self.corrections[day], places))

    def take_before_corrections(self, day, reference):
        """Takes out what is booked before a day's corrections, in the batches in which to book it."""
        places, corrections = self.places(reference), self.corrections.get(day, [])
        until = turn_of(corrections, places) if corrections else (day, CLOSE if day == date.max else CORRECTIONS)
        taken = [entry for entry, place in places.items() if place <= until or is_target(entry, corrections)]
        self.waiting = [entry for entry in self.waiting if entry not in taken]
        # A resolution that names dates must see whether the final session came before it, and excuses no earlier trade.
        placed = [places[entry] for entry in taken if entry.record.type in PLACED]
        early = [places[entry] for entry in taken if is_booked_early(entry.record, reference)]
        cuts = {min((place for place in early if place > other), default=None) for other in placed} - {None}

        def batch(entry):
            return sum(cut_day <= places[entry][0] for cut_day, _ in cuts)

        return [list(entries) for _, entries in groupby(sorted(taken, key=batch), key=batch)]
