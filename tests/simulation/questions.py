"""One question to a report, and the answers of the ledger and of the model in a form that compares."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from tests.simulation.model.reports import Reports

COLUMNS = {
    "positions": "account code quantity price value",
    "margin": "date session code account amount",
    "charges": "date code account kind clause term contracts rate amount",
    "deliveries": "date code account side contracts due late failed delivered price cash securities",
    "balances": "account collateral margin charges fees balance required shortfall",
    "series": "code status first_trading_day last_trading_day settlement_day lot price open_interest",
    "obligations": "id code account side quantity price trading_day open margin ended",
    "exceptions": "date kind code account",
}
# A row in which all of these are zero may be there or not.
FIGURES = {"margin": "amount", "balances": "collateral margin charges fees required", "charges": "contracts amount"}


class Disagreement(AssertionError):
    """`topic` stays the same while a failing market is cut down, and `question` is what to ask of it meanwhile."""

    def __init__(self, topic, detail, question=None):
        super().__init__(f"{topic}: {detail}")
        self.topic, self.question = topic, question


def agree(topic, ledger, model, context="", question=None):
    if ledger != model:
        raise Disagreement(topic, f"{context}\n  ledger {ledger}\n  model  {model}", question)


@dataclass(frozen=True)
class Question:
    report: str
    as_of: date | None = None
    known_at: int | None = None
    restated: bool = False
    account: str | None = None
    code: str | None = None
    since: date | None = None
    open: bool | None = None

    def options(self):
        return {name: value for name, value in vars(self).items() if name != "report" and value is not None}

    def ask(self, ledger):
        return list(getattr(ledger, self.report)(**self.options()))

    def check(self, rows, books):
        columns = COLUMNS[self.report].split()
        rows = [row for row in rows if self.report != "exceptions" or row.kind != "undone"]
        got = self.table({name: getattr(row, name) for name in columns} for row in rows)
        expected = self.table(filter(self.selects, getattr(Reports(books, self.as_of, self.restated), self.report)()))
        only_ledger, only_model = (
            sorted(map(shown, (a - b).elements())) for a, b in ((got, expected), (expected, got))
        )
        agree(self.report, only_ledger, only_model, f"rows that differ, with {self.options()}", self)

    def selects(self, row):
        wanted = all(getattr(self, name) in (None, row.get(name)) for name in ("account", "code"))
        return wanted and (not self.open or row["open"]) and (not self.since or row["date"] >= self.since)

    def table(self, rows):
        figures = FIGURES.get(self.report, "").split()
        kept = (row for row in rows if not figures or any(row[name] for name in figures))
        return Counter(tuple(cell(row[name]) for name in COLUMNS[self.report].split()) for row in kept)


def cell(value):
    return tuple(sorted(value.items())) if isinstance(value, Mapping) else value


def shown(row):
    return " ".join(map(str, row))
