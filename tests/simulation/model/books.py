"""The whole ledger as a value: an ingest or an undo gives new books, or is refused and leaves these as they are."""

from dataclasses import dataclass, field, replace
from datetime import date

from tests.simulation.model import seals
from tests.simulation.model.ingest import Ingest
from tests.simulation.model.payments import Payments
from tests.simulation.model.records import EDITION, OF_A_SERIES, Record, Refusal, identity, require
from tests.simulation.model.reference import BUILT_IN_SCHEDULES, Reference
from tests.simulation.model.register import Register
from tests.simulation.model.replay import Replay
from tests.simulation.model.reports import Reports
from tests.simulation.model.series import Series

CALENDAR_NEWS = "the calendar's news"  # stands for the records of the step that tells an old ledger of weekend trading


@dataclass(frozen=True)
class Logged:
    """An ingest that stands."""

    number: int
    edition: int
    before: "Books"
    batch: list  # the records that it booked, as they were written
    records: list = ()  # the same, as they were read
    series: dict = field(default_factory=dict)  # each series in which it booked, as it left it
    replaced: list = field(default_factory=list)

    def found(self, code):
        return self.before.series.get(code) or Series(Replay([], self.before.reference))

    def outcome(self, code):
        return self.series[code].outcome(), self.series[code].told_since(self.found(code))

    def effect(self, code):
        """What it added to a series, and what it took away."""
        old, new = self.found(code), self.series[code]
        return new.facts() - old.facts(), old.facts() - new.facts()

    def comes_out_as(self, other, changed_series):
        """Of mere trades, and in a series that an undo has changed, only what the ingest itself did is compared."""
        if {record.type for record in self.records} & {*OF_A_SERIES, "correction"} <= {"trade"}:
            changed_series = self.series
        return (self.series.keys(), self.replaced) == (other.series.keys(), other.replaced) and all(
            self.effect(code) == other.effect(code)
            if code in changed_series
            else self.outcome(code) == other.outcome(code)
            for code in self.series
        )


@dataclass(frozen=True)
class Books:
    reference: Reference = field(default_factory=Reference)
    series: dict = field(default_factory=dict)
    payments: Payments = field(default_factory=Payments)
    register: Register = field(default_factory=Register)
    # By identity, every record that ever had it.
    recorded: dict = field(default_factory=lambda: {identity(each): (each,) for each in BUILT_IN_SCHEDULES})
    seals: tuple = ()  # the dates of those that stand, and of those that were lifted
    lifted: tuple = ()
    late_sessions: tuple = ()  # those that came after their day was sealed
    log: tuple = ()
    undone: int = 0  # how many ingests were taken back
    receipt: Record = None  # of the ingest that made these books

    @classmethod
    def of_format_1(cls):
        return cls(Reference(edition=1, knows_weekends=False))

    @property
    def sealed_through(self):
        return max(self.seals, default=date.min)

    def records(self, kind):
        return [record for key, records in self.recorded.items() if key[0] == kind for record in records]

    def under(self, **rules):
        reference = replace(self.reference, **rules)
        if reference == self.reference:
            return self
        series = {code: replace(old, now=Replay(old.now.entries, reference)) for code, old in self.series.items()}
        return replace(self, reference=reference, series=series)

    def ingest(self, batch, number, edition=EDITION, again=False):
        """`number` names the ingest, and is higher than that of any before it. An undo books it `again`."""
        if batch == CALENDAR_NEWS:
            news = Logged(number, edition, self, batch)
            return replace(self.under(edition=edition, knows_weekends=True), log=(*self.log, news))
        ingest = Ingest(self.under(edition=edition), number, again)
        try:
            books = ingest.run(batch)
        except Refusal as refusal:
            raise Refusal(*refusal.codes, *(["sealed"] if self.reaches_a_seal(ingest.given) else [])) from None
        if not books.receipt.accepted:
            return books
        books = self.sealing(books, ingest.records, again)
        if any(Reports(books, day).is_short(account) for day, account in withdrawals(ingest.records)):
            books.receipt.warnings.add("overdrawn")
        touched = {code: books.series[code] for code in ingest.touched}
        logged = Logged(number, edition, self, ingest.booked, ingest.records, touched, ingest.replaced)
        return replace(books, log=(*self.log, logged))

    def reaches_a_seal(self, records):
        through = self.sealed_through
        return bool(self.seals) and any(
            seals.first_day_of(each, self.reference) <= through or seals.precedes_a_session(each, self, through)
            for each in records
        )

    def sealing(self, books, records, again):
        """The books after an ingest, if it keeps out of the sealed days and its own seals were first in time."""
        require(not (self.seals and seals.is_crossed(self, books, records, self.sealed_through)), "sealed")
        if not again and not all(seals.is_cleared_through(books, day) for day in books.seals if day not in self.seals):
            raise Refusal("missing_session", *(["sealed"] if self.reaches_a_seal(records) else []))
        sessions = [(r.code, r.date, r.session) for r in records if r.type == "clearing"]
        return replace(
            books, late_sessions=(*self.late_sessions, *(s for s in sessions if s[1] <= self.sealed_through))
        )

    def undo(self, number, also=()):
        """The books that never had an ingest, nor those that stand on it or are named in `also`; and those ingests."""
        first, *later = (logged for logged in self.log if logged.number >= number)
        books, taken = first.before, [first]
        for logged in later:
            changed_series = {code for each in taken for code in each.series}
            if logged.number not in also and (again := books.repeating(logged, changed_series)):
                books = again
            else:
                taken.append(logged)
        lifted = (*self.lifted, *(day for day in self.seals if day not in books.seals))
        return replace(books.under(edition=EDITION), undone=self.undone + len(taken), lifted=lifted), taken

    def seal_forbids(self, books, taken):
        """Whether an undo would change a sealed answer, or lift any seal but the latest, by naming its ingest."""
        named, *later = ([r.date for r in each.records if r.type == "seal"] for each in taken)
        if any(later) or (named and max(named) < self.sealed_through):
            return True
        records = [record for each in taken for record in each.records]
        return bool(books.seals) and seals.is_crossed(self, books, records, books.sealed_through)

    def repeating(self, logged, changed_series):
        """The books with a logged ingest, unless it now comes out otherwise."""
        try:
            books = self.ingest(logged.batch, logged.number, logged.edition, again=True)
        except Refusal:
            return None
        if len(books.log) == len(self.log):  # Its calendar records now change nothing, but it stands all the same.
            books = replace(books, log=(*self.log, replace(logged, series={}, replaced=[], before=self)))
        return books if books.log[-1].comes_out_as(logged, changed_series) else None


def withdrawals(records):
    """The day and the account of each, also if a correction gives it."""
    for record in records:
        given = getattr(record, "record", None) or record
        if given.type == "collateral" and given.amount < 0:
            yield max(record.date, given.date), given.account
