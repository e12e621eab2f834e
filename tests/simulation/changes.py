"""Checks the report `changes` against what the model's corrections, undos and backdated records moved."""

from collections import Counter

from tests.simulation.model.records import CLEARING
from tests.simulation.model.reports import Reports
from tests.simulation.questions import agree


def balances(books):
    return Counter({row["account"]: row["balance"] for row in Reports(books).balances() if row["account"] != CLEARING})


def moved(amounts):
    sums = Counter()
    for account, amount in amounts:
        sums[account] += amount or 0
    return {account: amount for account, amount in sums.items() if amount}


def credit(payment):
    return payment.account, payment.amount if payment.type == "collateral" else -payment.amount


def check_changes(trial):
    books, rows = trial.books, list(trial.ledger.changes())

    def told(kind, position=None):
        return moved((row.account, row.amount) for row in rows if row.kind == kind and position in (None, row.position))

    backdated = sorted((row.id, row.affects) for row in rows if row.kind == "backdated")
    agree("changes", backdated, sorted((each.id, each.date) for each in books.payments.backdated), "backdated")
    agree("changes", told("backdated"), moved(map(credit, books.payments.backdated)), "backdated money")

    named = {name for row in rows if row.kind == "correction" for name in row.id.split(", ")}
    agree("changes", len(named), len(books.records("correction")), f"how many corrections it names: {named}")
    amounts = [credit(each) for each in books.payments.booked if each.corrects]
    for series in books.series.values():
        amounts += [(account, amount) for (_, session, account), amount in series.margins if session == "correction"]
        amounts += [(each.account, each.amount) for each in series.corrected_charges]
    agree("changes", told("correction"), moved(amounts), "the money of corrections")

    for position in trial.undos:
        before, after = balances(trial.audit.books_at(position - 1)), balances(trial.earlier[position])
        after.subtract(before)
        agree("changes", told("undo", position), moved(after.items()), f"the money of the undo at {position}")
    for row in rows:
        seals = trial.audit.books_at(row.position - 1).seals
        covering = [day for day in seals if day >= row.affects and day in trial.earlier[row.position].seals]
        agree("changes", row.seal, min(covering, default=None), f"the seal of {row}")
