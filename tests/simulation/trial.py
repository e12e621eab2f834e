"""Gives the same ingests to a real ledger and to the model, and raises Disagreement where they part."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal

from clearbook import Ledger, Refused
from clearbook.infrastructure.stores.base import StorageError
from tests.simulation.dice import ACCOUNTS, Dice
from tests.simulation.model.books import Books
from tests.simulation.model.records import CLEARING, MARKET, Refusal
from tests.simulation.outage import failing_after
from tests.simulation.questions import COLUMNS, Disagreement, Question, agree


class Trial:
    def __init__(self, location, seed, thorough=False):
        """A thorough trial asks every report about every day at the end, where an ordinary one takes a sample."""
        self.location, self.dice, self.thorough = location, Dice(seed), thorough
        self.books, self.position = Books(), 0
        self.earlier = {}  # the model's books, by the position at the end of each ingest
        self.answers, self.tally = [], Counter()

    def run(self, steps):
        self.ledger = Ledger.open(self.location)
        try:
            for step in steps:
                self.take(step)
            if self.position:
                self.audit()
        finally:
            self.ledger.close()
        return self

    def take(self, step):
        if step.reopened:
            self.ledger.close()
            self.ledger = Ledger.open(self.location)
            self.tally["ledgers reopened"] += 1
        if step.failed_write:
            with suppress(StorageError, Refused), failing_after(self.dice.randint(0, 8)):
                self.ledger.ingest(step.records)
                raise Disagreement("outage", "an ingest succeeded though its write had failed")
            self.tally["failed writes"] += 1
        self.ingest(step.records)
        if self.position and self.dice.chance(20):
            question = self.question(self.dice.choice(list(COLUMNS)), self.view())
            self.answers.append((replace(question, known_at=self.position), self.ask(question)))

    def ingest(self, records):
        expected, codes = None, set()
        try:
            expected = self.books.ingest(records)
        except Refusal as refusal:
            codes = refusal.codes
        try:
            receipt = self.ledger.ingest(records)
        except Refused as refused:
            given = {error.code for error in refused.errors}
            if not given & codes:
                agree(f"refusal {sorted(given)}", sorted(given), sorted(codes) or "accepted", refused.errors[0].message)
            self.tally.update(["ingests refused", *(f"refused {code}" for code in given & codes)])
            return
        agree(f"acceptance {sorted(codes)}", "accepted", sorted(codes) or "accepted")
        self.check_receipt(receipt, expected.receipt)
        self.books = self.earlier[receipt.position] = expected
        self.position = receipt.position
        self.tally.update({"ingests accepted": 1, "duplicates": receipt.duplicates})

    def check_receipt(self, receipt, expected):
        counts = [(each.accepted, each.duplicates) for each in (receipt, expected)]
        agree("receipt", *counts, "accepted and duplicates")
        warned = any(warning.code == "after_expiry" for warning in receipt.warnings)
        agree("warning", warned, expected.after_expiry > 0, "after_expiry")
        agree("position", receipt.position > self.position, expected.accepted > 0, "whether the log grew")

    def days(self):
        """The days on which anything happened."""
        days = {day for series in self.books.series.values() for day, _ in series.superseded}
        for replay in (series.now for series in self.books.series.values() if series.now.listing):
            days |= {replay.listing.first_trading_day, *(obligation.day for obligation in replay.obligations)}
            days |= {day for day, _ in replay.sessions + replay.terms.versions[1:]}
        return sorted(days) or [date(2008, 10, 14)]

    def day(self):
        return self.dice.near(self.dice.choice(self.days()), -1, self.dice.chance(30))

    def view(self):
        return {"as_of": self.dice.maybe(80, self.day()), "restated": self.dice.chance(35)}

    def question(self, report, view):
        filters = {
            "account": ("account", self.dice.choice([*ACCOUNTS, MARKET, CLEARING])),
            "code": ("code", self.dice.choice(sorted(self.books.series) or [None])),
            "date": ("since", self.day()),
        }
        chosen = [filters[name] for name in filters if name in COLUMNS[report].split() and self.dice.chance(15)]
        return Question(report, **view, **dict(chosen))

    def ask(self, question):
        known = self.position if question.known_at is None else question.known_at
        rows = question.ask(self.ledger)
        question.check(rows, self.earlier.get(max((p for p in self.earlier if p <= known), default=0), Books()))
        self.tally.update({"reports compared": 1, "rows compared": len(rows)})
        return rows

    def audit(self):
        known_at = self.dice.pick(None, self.dice.choice(list(self.earlier)), self.dice.randint(1, self.position))
        view = self.view() | {"known_at": known_at}
        for report in COLUMNS:
            self.ask(Question(report))
            self.ask(self.question(report, view))
            if self.thorough:
                self.ask_about_every_day(report)
        self.ask(Question("obligations", **view, open=True))
        for question, rows in self.answers:
            agree("known_at", question.ask(self.ledger), rows, f"now and then, {question}")
        self.sum_history(self.dice.maybe(50, self.day()), self.dice.maybe(50, self.dice.choice(list(self.earlier))))
        self.ledger.verify()

    def ask_about_every_day(self, report):
        for day in [None, *{day + offset * day.resolution for day in self.days() for offset in (-1, 0)}]:
            self.ask(Question(report, day))
            self.ask(Question(report, day, restated=True))
            if report == "obligations":
                self.ask(Question(report, day, open=True))
                self.ask(Question(report, day, restated=True, open=True))

    def sum_history(self, as_of, known_at):
        held, owned = Counter(), Counter()
        for event in Question("history", as_of, known_at).ask(self.ledger):
            held[event.account, event.code] += event.data.get("change", 0)
            owned[event.account] += Decimal(event.data.get("amount", 0))
        positions = self.ask(Question("positions", as_of, known_at))
        balances = [row for row in self.ask(Question("balances", as_of, known_at)) if row.account != CLEARING]
        context = f"summed as of {as_of}, known at {known_at}"
        agree("history", held, Counter({(row.account, row.code): row.quantity for row in positions}), context)
        agree("history", owned, Counter({row.account: row.balance for row in balances}), context)
