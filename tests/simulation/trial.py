"""Takes the same steps on a real ledger and on the model, and raises Disagreement where they part."""

from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from clearbook import Ledger, Refused
from clearbook.infrastructure.stores.base import StorageError
from tests.simulation.audit import Audit
from tests.simulation.connecting import store_at
from tests.simulation.dice import Dice
from tests.simulation.model.books import CALENDAR_NEWS, Books
from tests.simulation.model.records import EDITION, OF_AN_ACCOUNT, Refusal, Unmodelled
from tests.simulation.outage import failing_after
from tests.simulation.questions import Disagreement, Question, agree
from tests.simulation.relations import BOOKS, SealedAnswers, answers, require_same
from tests.simulation.second_tries import bookable, follow_the_remedy, mended
from tests.simulation.steps import Step

# The ledger gives each of these warnings just when the model does. Of the others it may give more than the model.
EXACT_WARNINGS = {"after_expiry", "backdated", "superseded_record", "date_gap", "similar_account"}
EXACT_WARNINGS |= {"early_ground", "halves_differ", "overdrawn", "position_gone", "unknown_account"}
JUDGED_WITH_CAUTION = ("account", "spread", "schedule", "resolution")


class Trial:
    def __init__(self, location, seed, first_release=None):
        self.location, self.dice, self.first_release = location, Dice(seed), first_release
        self.stays_connected = seed % 8 != 0  # That is quicker, so only some markets connect as a command does.
        self.books, self.position, self.steps = Books(), 0, []
        self.earlier = {}  # the model's books, by the position at the end of each ingest and undo
        self.positions = {}  # by the number of each step that booked records, the position that its receipt gave
        self.undos = []  # the position at the end of each
        self.audit, self.tally, self.sealed = Audit(self), Counter(), SealedAnswers(self.dice)

    def __enter__(self):
        self.open()
        return self

    def __exit__(self, *_):
        self.connections.close()

    def open(self):
        self.connections = ExitStack()
        self.ledger = Ledger(self.connections.enter_context(store_at(self.location, self.stays_connected)))

    def run(self, steps, thorough=False):
        with self:
            for step in steps:
                # A partial ingest or an undo may have left other books than the market foresaw.
                with suppress(Unmodelled):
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
        if step.tried_out and self.position:
            self.try_out(step)
        self.steps.append(replace(step, tried_out=False))
        if step.reopened:
            self.connections.close()
            self.open()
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
            if books.seals or self.sealed.by_seal:
                self.tally["sealed answers found unchanged"] += self.sealed.check(self.ledger)

    def try_out(self, step):
        """An ingest and its undo equal nothing."""
        view = self.audit.view()
        questions = [Question(report, **view) for report in self.dice.sample(BOOKS, 6)]
        before, trial = answers(self.ledger, questions), Step(-step.number, step.records)
        if getattr(self.act(trial), "booked", False):
            agree("trial undo", getattr(self.act(Step(0, undoes=trial.number)), "errors", []), [])
            require_same("undone", answers(self.ledger, questions), before)
            self.tally["ingests tried out and undone"] += 1

    def foresee(self, records, edition=EDITION):
        """The model's books after an ingest, or else the codes of its refusal."""
        try:
            return self.books.ingest(records, len(self.steps), edition), set()
        except Refusal as refusal:
            return None, refusal.codes

    def ingest(self, step):
        write, records = partial(self.ledger.ingest, step.records), step.records
        if step.edition == 1:
            write = partial(self.first_release.ingest, self.location, step.records)
        if step.failed_write:
            self.fail(write)
        if step.edition == 1 and not self.position:
            self.found_in_format_1()
        if step.partial:
            write = partial(write, partial=True)
            records = bookable(self, records, write(dry_run=True).refused)
        if step.amend:
            write = partial(write, amend=step.amend, reason="a mended file")
            if (records := mended(self, step, write)) is None:
                return None
        expected, codes = self.foresee(records, step.edition)
        strictly = step.strict and refusal_codes(partial(write, strict=True, dry_run=True))
        try:
            receipt = write()
        except Refused as refused:
            self.check_refusal(refused, expected, codes)
            if not step.amend and {error.code for error in refused.errors} == {"sealed"}:
                follow_the_remedy(self, records, refused.errors)
            return refused
        agree(f"acceptance {sorted(codes)}", "accepted", sorted(codes) or "accepted")
        self.check_receipt(receipt, expected.receipt, step)
        if step.strict:
            agree("strict", strictly, {warning.code for warning in receipt.warnings}, "its refusals, and the warnings")
        self.book(step, receipt, expected)
        if receipt.amended:
            agree("amended twice", write().booked, False)
        self.tally.update({f"ingests accepted by edition {step.edition}": 1, "duplicates": receipt.duplicates})
        self.tally.update({"records amended": receipt.amended, "records left out as refused": len(receipt.refused)})
        return receipt

    def check_refusal(self, refused, expected, codes):
        given = {error.code for error in refused.errors}
        if given == {"sealed"} and expected and expected.receipt.accepted:
            # The ledger judges a spread, a move, a schedule or a new price by what it could change, not by the rows.
            cautious = [each for each in expected.log[-1].records if each.type in JUDGED_WITH_CAUTION]
            codes = {"sealed"} if self.books.reaches_a_seal(cautious) else codes
            self.tally.update({f"refused sealed, though no row would change: {each.type}" for each in cautious})
        if not given & codes:
            agree(f"refusal {sorted(given)}", sorted(given), sorted(codes) or "accepted", refused.errors[0].message)
        self.tally.update(["ingests refused", *(f"refused {code}" for code in given & codes)])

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
        judged = EXACT_WARNINGS - expected.possible | expected.warnings if step.edition > 1 else {"after_expiry"}
        differing = (warned ^ expected.warnings) & judged
        agree(f"warning {sorted(differing)}", warned & judged, expected.warnings & judged, receipt.warnings)
        self.tally.update(f"warned {code}" for code in warned)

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
        if not any(logged.number == turn for logged in self.books.log):
            agree("undo refused", refusal_codes(write), {"unknown_record"})
            return None
        try:
            named = sorted(turns[each.position] for each in write(and_later=True, dry_run=True).ingests)
        except Refused as refused:
            agree("undo refused", refused.errors[0].code, self.sealed_undo(turn), refused.errors[0].message)
            agree("undo refused", refusal_codes(write), {"sealed"})
            self.tally["undos refused sealed"] += 1
            return refused
        books, taken = self.books.undo(turn, also=self.entangled(turn, named))
        agree("undo", named, [each.number for each in taken], "the turns of the ingests")
        agree("undo accepted", None, "sealed" if self.books.seal_forbids(books, taken) else None)
        expected = "not_last" if len(taken) > 1 and not step.and_later else None
        try:
            receipt = write()
        except Refused as refused:
            agree("undo refused", refused.errors[0].code, expected, refused.errors[0].message)
            self.tally[f"undos refused {expected}"] += 1
            return refused
        agree("undo accepted", None, expected)
        spared = any(taken[0].series.keys() & each.series.keys() for each in books.log if each.number > turn)
        self.tally.update({"undos": 1, "undos with later ingests": int(len(taken) > 1)})
        self.tally.update(
            {"undos that spared their series' later ingests": int(spared), "seals lifted": len(receipt.seals_lifted)}
        )
        self.reach(receipt, books)
        self.undos.append(receipt.position)
        return receipt

    def entangled(self, turn, named):
        """Of the ingests named, those that may have to go though the model finds their figures the same.

        They booked more than trades in a series that the undo changes, and their events hold more than figures.
        """
        found, changed = [], set()
        for logged in (each for each in self.books.log if each.number in named):
            plain = all(each.type in ("trade", *OF_AN_ACCOUNT) for each in logged.records)
            found += [logged.number] if changed & logged.series.keys() and not plain else []
            changed |= logged.series.keys()
        return found

    def sealed_undo(self, turn):
        """An undo may be refused `sealed` only if it would take a seal, or a record of a sealed day, with it."""
        later = [each.number for each in self.books.log if each.number >= turn]
        books, taken = self.books.undo(turn, also=self.entangled(turn, later))
        records = [record for each in taken for record in each.records]
        return "sealed" if self.books.seal_forbids(books, taken) or books.reaches_a_seal(records) else "accepted"


def refusal_codes(write):
    try:
        write()
    except Refused as refused:
        return {error.code for error in refused.errors}
    return set()
