"""Checks a ledger's reports, feed and tables against the model's books, as they are and as they were."""

import json
from collections import Counter
from dataclasses import replace
from datetime import date, time
from decimal import Decimal

from clearbook.following import feed
from clearbook.infrastructure.progress import no_progress
from clearbook.infrastructure.stores import open_store
from clearbook.projections.tables.definitions import TABLES
from clearbook.upkeep.rebuilding import rebuild
from tests.simulation.changes import check_changes
from tests.simulation.dice import ACCOUNTS, FIRMS
from tests.simulation.model.books import Books
from tests.simulation.model.records import CLEARING, MARKET
from tests.simulation.model.reports import Reports
from tests.simulation.questions import BY_MEMBER, COLUMNS, Question, agree
from tests.simulation.relations import check_sums

TIMES = (time(0), time(11), time(13, 59, 59), time(14), time(15))  # all before any schedule's evening session
FIELDS_OF_FORMAT_1 = 14  # in the state of an open obligation


class Audit:
    def __init__(self, trial):
        self.trial, self.dice, self.answers = trial, trial.dice, []

    def days(self):
        """The days on which anything happened."""
        books = self.trial.books
        days = {day for series in books.series.values() for day, _ in series.superseded}
        days |= {day for day, *_ in books.reference.superseded} | {each.date for each in books.payments.booked}
        for replay in (series.now for series in books.series.values() if series.now.listing):
            days |= {replay.listing.first_trading_day, *(obligation.day for obligation in replay.obligations)}
            days |= {day for day, _ in replay.sessions + replay.terms.versions[1:]}
        return sorted(days) or [date(2008, 10, 14)]

    def day(self):
        return self.dice.near(self.dice.choice(self.days()), -1, self.dice.chance(30))

    def view(self):
        return {"as_of": self.dice.maybe(80, self.day()), "restated": self.dice.chance(35)}

    def question(self, report, view):
        books = self.books_at(view.get("known_at"))
        filters = {
            "account": ("account", self.dice.choice([*ACCOUNTS, MARKET, *[CLEARING] * (report != "movements")])),
            "code": (
                "code",
                self.dice.choice([code for code, s in sorted(books.series.items()) if s.now.listing] or [None]),
            ),
            "date": ("since", self.day()),
        }
        columns = COLUMNS[report].split() + {"profit": ["date"], "concentration": ["account"]}.get(report, [])
        chosen = dict(filters[name] for name in filters if name in columns and self.dice.chance(15))
        if books.register.records and "account" in columns and "account" not in chosen:
            chosen["under"] = self.dice.maybe(35, self.dice.choice([*FIRMS, *FIRMS, *ACCOUNTS]))
            chosen["group_by"] = self.dice.maybe(40 * (report in BY_MEMBER), "member")
        if report in ("positions", "balances") and view["as_of"]:
            chosen["at"] = self.dice.maybe(35, self.dice.choice(TIMES))
        return Question(report, **view, **chosen)

    def books_at(self, known_at):
        earlier, known = self.trial.earlier, known_at or self.trial.position
        return earlier.get(max((position for position in earlier if position <= known), default=0), Books())

    def ask(self, question):
        rows = question.ask(self.trial.ledger)
        question.check(rows, self.books_at(question.known_at))
        self.trial.tally.update({"reports compared": 1, "rows compared": len(rows)})
        return rows

    def sample(self):
        """Asks one question, and keeps the answer to see at the end that it has not changed."""
        question = self.question(self.dice.choice(list(COLUMNS)), self.view())
        self.answers.append((replace(question, known_at=self.trial.position), self.ask(question)))

    def finish(self, thorough):
        """A thorough audit asks every report about every day, where an ordinary one takes a sample."""
        trial, dice = self.trial, self.dice
        if not trial.position:
            return
        known_at = dice.pick(None, dice.choice(list(trial.earlier)), dice.randint(1, trial.position))
        view = self.view() | {"known_at": known_at}
        for report in COLUMNS:
            self.ask(Question(report))
            self.ask(self.question(report, view))
            if thorough:
                self.ask_about_every_day(report)
        self.ask(Question("obligations", **view, open=True))
        self.ask(Question("deliveries", **view, due=True))
        check_sums(trial.ledger, view)
        check_changes(trial)
        for question, rows in self.answers:
            agree("known_at", question.ask(trial.ledger), rows, f"now and then, {question}")
        agree("undone", len(list(trial.ledger.exceptions(kind="undone"))), trial.books.undone, "rows")
        self.check_trades()
        self.sum_history(dice.maybe(50, self.day()), dice.maybe(50, dice.choice(list(trial.earlier))))
        trial.ledger.verify()
        store = open_store(trial.location, 0)
        try:
            self.sum_feed(store)
            self.check_rebuild(store)
        finally:
            store.close()

    def ask_about_every_day(self, report):
        for day in [None, *sorted({day + offset * day.resolution for day in self.days() for offset in (-1, 0)})]:
            self.ask(Question(report, day))
            self.ask(Question(report, day, restated=True))
            if report == "deliveries":
                self.ask(Question(report, day, due=True))
            if report == "obligations":
                self.ask(Question(report, day, open=True))
                self.ask(Question(report, day, restated=True, open=True))

    def check_trades(self):
        """`trades` has the trades and forced closes that stand, and no transfer."""
        series = self.trial.books.series
        expected = {
            (code, deal.id, getattr(deal, "reference", None))
            for code in series
            for deal in series[code].now.records("trade", "default")
        }
        agree("trades", {(row.code, row.id, row.reference) for row in self.trial.ledger.trades()}, expected)

    def sum_history(self, as_of, known_at):
        events = [
            event.data | {"account": event.account, "code": event.code}
            for event in Question("history", as_of, known_at).ask(self.trial.ledger)
        ]
        compare_sums("history", events, Reports(self.books_at(known_at), as_of))

    def sum_feed(self, store):
        """As of each date that the feed has, if anything was undone; else at its end."""
        page = feed.read_page(store, feed.Bookmark(), most=self.trial.position)
        events = [event["data"] for event in page.events if event["data"].keys() & {"change", "amount"}]
        days = sorted({str(event["date"]) for event in events})
        for day in days if self.trial.books.undone else days[-1:]:
            so_far = [event for event in events if str(event["date"]) <= day]
            compare_sums("feed", so_far, Reports(self.trial.books, date.fromisoformat(day)))
            self.trial.tally["sums of the feed"] += 1

    def check_rebuild(self, store):
        def tables():
            with store.reading() as db:
                return Counter((table.name, *row) for table in TABLES for row in db.rows(f"SELECT * FROM {table.name}"))

        before = tables()
        rebuild(store, no_progress)
        after = tables()
        if self.trial.steps[0].edition == 1:
            silent = {row[:-1] for row in before if row[0] == "open_obligations" and not tells_margin(row)}
            before, after = (
                Counter(without_margin(row) if row[:-1] in silent else row for row in rows.elements())
                for rows in (before, after)
            )
        agree("rebuild", list(before - after), list(after - before), "rows only before it, and only after it")


def tells_margin(row):
    """An open obligation that the first release booked does not say what it has earned, until it is rebuilt."""
    return json.loads(row[-1])[FIELDS_OF_FORMAT_1:][:1] not in ([], [None])


def without_margin(row):
    return (*row[:-1], *json.loads(row[-1])[:FIELDS_OF_FORMAT_1])


def compare_sums(topic, events, reports):
    held, owned = Counter(), Counter()
    for event in events:
        held[event.get("account"), event.get("code")] += event.get("change", 0)
        owned[event.get("account")] += Decimal(event.get("amount", 0))
    positions = Counter({(row["account"], row["code"]): row["quantity"] for row in reports.positions()})
    balances = Counter({row["account"]: row["balance"] for row in reports.balances() if row["account"] != CLEARING})
    agree(topic, held, positions, f"`change` summed as of {reports.day}")
    agree(topic, owned, balances, f"`amount` summed as of {reports.day}")
