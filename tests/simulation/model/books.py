"""The whole ledger as a value: an ingest or an undo gives new books, or is refused and leaves these as they are."""

from dataclasses import dataclass, field, replace

from tests.simulation.model.ingest import Ingest
from tests.simulation.model.payments import Payments
from tests.simulation.model.records import Record, Refusal, identity
from tests.simulation.model.reference import BUILT_IN_SCHEDULES, Reference

CALENDAR_NEWS = "the calendar's news"  # stands for the records of the step that tells an old ledger of weekend trading


@dataclass(frozen=True)
class Logged:
    """An ingest that stands."""

    number: int
    edition: int
    batch: list  # the records that it booked, as they were written
    outcome: dict  # the figures that it left, for each series in which it booked
    replaced: list
    before: "Books"


@dataclass(frozen=True)
class Books:
    reference: Reference = field(default_factory=Reference)
    series: dict = field(default_factory=dict)
    payments: Payments = field(default_factory=Payments)
    # By identity, every record that ever had it.
    recorded: dict = field(default_factory=lambda: {identity(each): (each,) for each in BUILT_IN_SCHEDULES})
    log: tuple = ()
    undone: int = 0  # how many ingests were taken back
    receipt: Record = None  # of the ingest that made these books

    @classmethod
    def of_format_1(cls):
        return cls(Reference(edition=1, knows_weekends=False))

    def records(self, kind):
        return [record for key, records in self.recorded.items() if key[0] == kind for record in records]

    def under(self, **rules):
        reference = replace(self.reference, **rules)
        if reference == self.reference:
            return self
        return replace(self, reference=reference, series={c: old.under(reference) for c, old in self.series.items()})

    def ingest(self, batch, number, edition=2):
        """`number` names the ingest, and is higher than that of any before it."""
        if batch == CALENDAR_NEWS:
            news = Logged(number, edition, batch, {}, [], self)
            return replace(self.under(edition=edition, knows_weekends=True), log=(*self.log, news))
        ingest = Ingest(self.under(edition=edition), number)
        books = ingest.run(batch)
        if not books.receipt.accepted:
            return books
        outcome = {code: books.series[code].outcome() for code in ingest.touched}
        return replace(books, log=(*self.log, Logged(number, edition, ingest.booked, outcome, ingest.replaced, self)))

    def undo(self, number, also=()):
        """The books that never had an ingest, nor those that stand on it or are named in `also`; and their numbers."""
        first, *later = (logged for logged in self.log if logged.number >= number)
        books, taken = first.before, [first]
        for logged in later:
            shares_a_series = any(logged.outcome.keys() & each.outcome.keys() for each in taken)
            if logged.number not in also and not shares_a_series and (again := books.repeating(logged)):
                books = again
            else:
                taken.append(logged)
        return replace(books.under(edition=2), undone=self.undone + len(taken)), [each.number for each in taken]

    def repeating(self, logged):
        """The books with a logged ingest, unless it now comes out otherwise."""
        try:
            books = self.ingest(logged.batch, logged.number, logged.edition)
        except Refusal:
            return None
        if len(books.log) == len(self.log):  # Its calendar records now change nothing, but it stands all the same.
            books = replace(books, log=(*self.log, replace(logged, outcome={}, replaced=[], before=self)))
        again = books.log[-1]
        return books if (again.outcome, again.replaced) == (logged.outcome, logged.replaced) else None
