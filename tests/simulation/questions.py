"""One question to a report, and the answers of the ledger and of the model in a form that compares."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time

from msgspec.structs import asdict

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
    "accounts": "account name parent from_",
    "concentration": "code member long short net long_share short_share",
    "calls": "account date session amount peak ended outcome",
    "profit": "account code margin realised unrealised",
    "movements": "date account kind code id against amount",
    "sessions": "date session code price tick_value initial_margin funding volume open_interest",
    "seals": "date status",
}
# By report: the columns that `group_by="member"` keeps apart, and those that it sums.
BY_MEMBER = {
    "positions": ("code", "quantity"),
    "margin": ("", "amount"),
    "charges": ("", "amount"),
    "balances": ("", "collateral margin charges fees balance required shortfall"),
    "profit": ("", "margin realised unrealised"),
    "movements": ("", "amount"),
}
# A row in which all of these are zero may be there or not.
FIGURES = {"margin": "amount", "balances": "collateral margin charges fees required", "charges": "contracts amount"}
FIGURES |= {"profit": "margin realised unrealised"}
# The rows of these kinds are checked in another way, or not at all.
UNMODELLED = {"exceptions": ("kind", ["undone"]), "sessions": ("session", ["adjustment", "delivery"])}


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
    due: bool | None = None
    under: str | None = None
    group_by: str | None = None
    at: time | None = None  # on the day `as_of`

    def options(self):
        given = {
            name: value for name, value in vars(self).items() if value is not None and name not in ("report", "at")
        }
        return given | ({"as_of": f"{self.as_of}T{self.at}"} if self.at else {})

    def ask(self, ledger):
        return list(getattr(ledger, self.report)(**self.options()))

    def check(self, rows, books):
        column, kinds = UNMODELLED.get(self.report, ("", []))
        rows = [asdict(row) for row in rows if getattr(row, column, None) not in kinds]
        table = self.table
        if self.report == "charges" and books.records("correction") and not (self.restated or self.group_by):
            table = netted
        got, expected = table(rows), table(self.answer(books))
        only_ledger, only_model = (
            sorted(map(shown, (a - b).elements())) for a, b in ((got, expected), (expected, got))
        )
        agree(self.report, only_ledger, only_model, f"rows that differ, with {self.options()}", self)

    def answer(self, books):
        reports = Reports(books, self.as_of, self.restated, self.at)

        def is_chosen(account):
            return self.account in (None, account) and self.under in (
                None,
                *reports.register.line(account, reports.day),
            )

        arguments = {"profit": [self.since], "concentration": [is_chosen, self.under]}.get(self.report, [])
        rows = filter(self.selects, getattr(reports, self.report + "_due" * bool(self.due))(*arguments))
        rows = [row for row in rows if self.report == "concentration" or is_chosen(row.get("account"))]
        if not self.group_by:
            return rows
        return [row | {"member": reports.register.member_of(row["account"], reports.day, self.under)} for row in rows]

    def selects(self, row):
        in_period = not self.since or row.get("date", self.since) >= self.since
        return self.code in (None, row.get("code")) and (not self.open or row["open"]) and in_period

    def table(self, rows):
        columns = COLUMNS[self.report].split()
        if self.group_by:
            apart, summed = map(str.split, BY_MEMBER[self.report])
            return sums(rows, ["member", *apart], summed)
        if self.report == "movements":
            return sums(rows, columns[:-1], ["amount"])
        figures = FIGURES.get(self.report, "").split()
        kept = (row for row in rows if not figures or any(row[name] for name in figures))
        return Counter(tuple(cell(row[name]) for name in columns) for row in kept)


def netted(charges):
    """The ledger shows a charge beside a refund of the same day, where the model has their sum."""
    rows = (row | {"contracts": row["contracts"] or 0} for row in charges)
    return sums(rows, ["date", "code", "account", "kind", "clause", "term"], ["contracts", "amount"])


def sums(rows, keys, figures):
    totals = defaultdict(Counter)
    for row in rows:
        totals[tuple(row[name] for name in keys)].update({name: row[name] for name in figures})
    return Counter((*key, *map(own.get, figures)) for key, own in totals.items() if any(own.values()))


def cell(value):
    return tuple(sorted(value.items())) if isinstance(value, Mapping) else value


def shown(row):
    return " ".join(map(str, row))
