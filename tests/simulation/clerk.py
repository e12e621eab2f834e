"""An operator who loads a market's files with slips, follows the ledger's messages, and must end with the right books.

The operator tries the lightest remedy first: the undo that a warning offers, then the corrections that refusals ask
for. If the ledger refuses those too, or the books are still wrong, the operator undoes all since the first slip and
loads the files again. That last remedy must never fail.
"""

import re
from datetime import date
from itertools import count

from clearbook import Refused
from tests.simulation import mistakes
from tests.simulation.dice import Dice, written
from tests.simulation.model.records import Unmodelled
from tests.simulation.questions import COLUMNS, Disagreement, Question
from tests.simulation.slips import slip_in
from tests.simulation.steps import Step

UNDO_COMMAND = re.compile(r"clearbook undo (\d+) --reason")
DATE = re.compile(r"\d{4}-\d\d-\d\d")
# `exceptions` rightly remembers a slip that was corrected.
BOOKS = [report for report in COLUMNS if report != "exceptions"]
MOST_TRIES = 4


class Operator:
    def __init__(self, trial, market):
        self.trial, self.market, self.dice = trial, market, Dice(f"operator {market.plan}")
        self.numbers, self.today = count(1), market.start
        self.unnoticed = []  # the slips that are booked
        self.doubtful = []  # the steps that booked anything since the ledger last held just the right files
        self.good_files = 0  # how many files it held then

    def work(self):
        files = self.market.accepted
        for done, file in enumerate(files, 1):
            self.today = self.market.days[file.number]
            if not self.load(file.records):
                self.start_again(files[:done])
            if not self.doubtful:
                self.good_files = done
        if not (self.mend([]) and self.has_right_books()):
            self.start_again(files)
        self.check_books(restated=bool(self.doubtful))

    def count(self, what):
        self.trial.tally[f"operator: {what}"] += 1

    def ingest(self, records, right=False):
        step = Step(next(self.numbers), records)
        try:
            answer = self.trial.take(step)
        except Unmodelled:
            return Refused([])
        if not isinstance(answer, Refused) and answer.booked and (self.doubtful or not right):
            self.doubtful.append(step.number)
        return answer

    def undo(self, number):
        answer = self.trial.take(Step(next(self.numbers), undoes=number))
        if isinstance(answer, Refused) and "--and-later" in str(answer):
            answer = self.trial.take(Step(next(self.numbers), undoes=number, and_later=True))
        if isinstance(answer, Refused):
            raise Disagreement("stuck", f"the operator cannot undo: {answer}")
        gone = {ingest.position for ingest in answer.ingests}
        self.doubtful = [each for each in self.doubtful if self.trial.positions[each] not in gone]

    def load(self, records):
        """Whether the file was booked, rightly or with a slip that nobody saw."""
        if self.dice.chance(30) and self.books_unnoticed(slip_in(self.dice, records), records):
            return True
        return not isinstance(self.ingest(records, right=True), Refused) or self.mend(records)

    def books_unnoticed(self, slip, records):
        answer = self.ingest(slip.made_in(records))
        if isinstance(answer, Refused) or not answer.booked:
            self.count("slips that booked nothing")
            return False
        offer = UNDO_COMMAND.search(" ".join(warning.message for warning in answer.warnings))
        if offer and self.dice.chance(70):
            self.undo(next(number for number, position in self.trial.positions.items() if position == int(offer[1])))
            self.count("slips undone on a warning")
            return False
        self.unnoticed.append(slip)
        self.count("slips that went unnoticed")
        return True

    def correction(self, **change):
        day = self.market.books.reference.day_before(self.today + date.resolution)
        return written("correction", id=f"OP{next(self.numbers)}", date=day, reason="a slip", **change)

    def mend(self, records):
        """Whether the ledger takes these records and the right ones for every slip, once its advice is followed."""
        records = records + [slip.right for slip in self.unnoticed if slip.right]
        for slip in self.unnoticed:
            if slip.typed and not (slip.right and mistakes.identity_of(slip.typed) == mistakes.identity_of(slip.right)):
                records.append(self.correction(cancel=mistakes.identity_of(slip.typed)))
        for _ in range(MOST_TRIES if records else 0):
            answer = self.ingest(records)
            if not isinstance(answer, Refused):
                self.trial.tally["operator: slips corrected"] += len(self.unnoticed)
                self.unnoticed = []
                return True
            advised = {error.line - 1: self.advised(records[error.line - 1], error) for error in answer.errors}
            if not any(advised.values()):
                break
            records = [advised.get(line) or record for line, record in enumerate(records)]
        return not records

    def advised(self, record, error):
        """The record as a refusal's message says to give it, if it says so."""
        if record["type"] != "correction":
            return self.correction(record=record) if "correction" in error.message else None
        named = max(DATE.findall(error.message), default="")
        too_early = error.code in ("already_cleared", "bad_dates") and named > record["date"]
        return record | {"date": named} if too_early else None

    def start_again(self, files):
        while self.doubtful:
            self.undo(self.doubtful[0])
        for file in files[self.good_files :]:
            if isinstance(answer := self.ingest(file.records, right=True), Refused):
                raise Disagreement("stuck", f"with every slip undone, a right file is refused: {answer}")
        self.unnoticed = []
        self.count("new starts by undo")

    def has_right_books(self):
        try:
            self.check_books(restated=True)
        except Disagreement:
            self.count("books still wrong after corrections")
            return False
        return True

    def check_books(self, restated):
        for report in (BOOKS if restated else COLUMNS) if self.trial.position else ():
            question = Question(report, restated=restated)
            question.check(question.ask(self.trial.ledger), self.market.books)
