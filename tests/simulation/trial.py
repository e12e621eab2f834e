"""Takes the same steps on a real ledger and on the model, and raises Disagreement where they part."""

from collections import Counter
from contextlib import suppress
from functools import partial

from clearbook import Ledger, Refused
from clearbook.infrastructure.stores.base import StorageError
from tests.simulation.audit import Audit
from tests.simulation.dice import Dice
from tests.simulation.model.books import CALENDAR_NEWS, Books
from tests.simulation.model.records import Refusal
from tests.simulation.outage import failing_after
from tests.simulation.questions import Disagreement, agree

# The ledger gives each of these warnings just when the model does. Of the others it may give more than the model.
EXACT_WARNINGS = {"after_expiry", "backdated", "superseded_record", "date_gap", "similar_account"}


class Trial:
    def __init__(self, location, seed, first_release=None):
        self.location, self.dice, self.first_release = location, Dice(seed), first_release
        self.books, self.position, self.steps = Books(), 0, []
        self.earlier = {}  # the model's books, by the position at the end of each ingest and undo
        self.positions = {}  # by the number of each step that booked records, the position that its receipt gave
        self.audit, self.tally = Audit(self), Counter()

    def __enter__(self):
        self.ledger = Ledger.open(self.location)
        return self

    def __exit__(self, *_):
        self.ledger.close()

    def run(self, steps, thorough=False):
        with self:
            for step in steps:
                self.take(step)
            self.audit.finish(thorough)

    def take(self, step):
        """Takes a step, and now and then audits a report after it."""
        answer = self.act(step)
        if self.position and self.dice.chance(40 if step.undoes else 12):
            self.audit.sample()
        return answer

    def act(self, step):
        """Returns the ledger's answer, a receipt or a refusal."""
        self.steps.append(step)
        if step.reopened:
            self.ledger.close()
            self.ledger = Ledger.open(self.location)
            self.tally["ledgers reopened"] += 1
        act = self.undo if step.undoes else self.tell_calendar_news if step.calendar_news else self.ingest
        return act(step)

    def fail(self, write):
        with suppress(StorageError, Refused), failing_after(self.dice.randint(0, 8)):
            write()
            raise Disagreement("outage", "a write succeeded though it had failed")
        self.tally["failed writes"] += 1

    def reach(self, receipt, books):
        if self.position:
            agree("booked", receipt.booked, receipt.position > self.position, "whether the log grew")
        if receipt.booked:
            self.books = self.earlier[receipt.position] = books
            self.position = receipt.position

    def ingest(self, step):
        write = partial(self.ledger.ingest, step.records)
        if step.edition == 1:
            write = partial(self.first_release.ingest, self.location, step.records)
        if step.failed_write:
            self.fail(write)
        if step.edition == 1 and not self.position:
            self.found_in_format_1()
        expected, codes = None, set()
        try:
            expected = self.books.ingest(step.records, len(self.steps), step.edition)
        except Refusal as refusal:
            codes = refusal.codes
        strictly = step.strict and refusal_codes(partial(write, strict=True, dry_run=True))
        try:
            receipt = write()
        except Refused as refused:
            given = {error.code for error in refused.errors}
            if not given & codes:
                agree(f"refusal {sorted(given)}", sorted(given), sorted(codes) or "accepted", refused.errors[0].message)
            self.tally.update(["ingests refused", *(f"refused {code}" for code in given & codes)])
            return refused
        agree(f"acceptance {sorted(codes)}", "accepted", sorted(codes) or "accepted")
        self.check_receipt(receipt, expected.receipt, step)
        if step.strict:
            agree("strict", strictly, {warning.code for warning in receipt.warnings}, "its refusals, and the warnings")
        self.book(step, receipt, expected)
        self.tally.update({f"ingests accepted by edition {step.edition}": 1, "duplicates": receipt.duplicates})
        return receipt

    def found_in_format_1(self):
        """An ingest of nothing makes the ledger, whatever becomes of the records that follow."""
        self.first_release.ingest(self.location, [])
        self.books = Books.of_format_1()

    def book(self, step, receipt, books):
        self.reach(receipt, books)
        if receipt.booked:
            self.positions[step.number] = receipt.position

    def check_receipt(self, receipt, expected, step):
        counts = [(each.accepted, each.duplicates) for each in (receipt, expected)]
        agree("receipt", *counts, "accepted and duplicates")
        agree("booked", receipt.booked, expected.accepted > 0)
        warned = {warning.code for warning in receipt.warnings}
        judged = EXACT_WARNINGS | expected.warnings if step.edition > 1 else {"after_expiry"}
        differing = (warned ^ expected.warnings) & judged
        agree(f"warning {sorted(differing)}", warned & judged, expected.warnings & judged, receipt.warnings)
        self.tally.update(f"warned {code}" for code in warned & judged)

    def tell_calendar_news(self, step):
        if not self.position:
            return None
        receipt = self.ledger.update_calendar()
        agree("calendar news", receipt.booked, not self.books.reference.knows_weekends, "whether there was any")
        self.book(step, receipt, self.books.ingest(CALENDAR_NEWS, len(self.steps)))
        self.tally["calendars updated"] += 1
        return receipt

    def undo(self, step):
        if step.undoes not in self.positions:
            return None
        write = partial(self.ledger.undo, self.positions[step.undoes], "a slip", and_later=step.and_later)
        if step.failed_write:
            self.fail(write)
        # The model numbers an ingest by its turn in this trial.
        turns = {self.positions[s.number]: turn for turn, s in enumerate(self.steps, 1) if s.number in self.positions}
        turn = turns[self.positions[step.undoes]]
        stands = any(logged.number == turn for logged in self.books.log)
        books, taken = self.books.undo(turn) if stands else (None, [])
        expected = "unknown_record" if not stands else "not_last" if len(taken) > 1 and not step.and_later else None
        try:
            receipt = write()
        except Refused as refused:
            agree("undo refused", refused.errors[0].code, expected, refused.errors[0].message)
            self.tally[f"undos refused {expected}"] += 1
            return refused
        agree("undo accepted", None, expected)
        agree("undo", sorted(turns[each.position] for each in receipt.ingests), taken, "the turns of the ingests")
        self.reach(receipt, books)
        self.tally.update({"undos": 1, "undos with later ingests": int(len(taken) > 1)})
        return receipt


def refusal_codes(write):
    try:
        write()
    except Refused as refused:
        return {error.code for error in refused.errors}
    return set()
