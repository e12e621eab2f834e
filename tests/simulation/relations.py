"""What must hold between a ledger's own answers, whatever the rules are. Nothing here asks the model."""

from collections import Counter
from datetime import timedelta

from tests.simulation.questions import BY_MEMBER, Question, agree

# The reports of accounts' figures. `deliveries --due` is a forecast and `changes` looks ahead, so no seal holds those.
OF_ACCOUNTS = (
    *("positions", "margin", "charges", "deliveries", "balances", "obligations", "trades", "statement"),
    *("calls", "profit", "movements", "concentration"),
)
BOOKS = (*OF_ACCOUNTS, "series", "sessions", "accounts")


def answers(ledger, questions):
    return {question: question.ask(ledger) for question in questions}


def require_same(topic, now, before):
    for question, rows in before.items():
        differing = (
            [row for row in a if row not in b] or len(a) for a, b in ((now[question], rows), (rows, now[question]))
        )
        if now[question] != rows:
            agree(f"{topic} {question.report}", *differing, f"rows that differ, with {question.options()}")
            agree(f"{topic} {question.report}", now[question], rows, f"the order, with {question.options()}")


def check_sums(ledger, view):
    """Movements sum to balances, and realised and unrealised profit to margin."""
    moved, earned = Counter(), Counter()
    for row in ledger.movements(**view):
        moved[row.account] += row.amount
    moved["CLEARING"] = sum(row.amount for row in ledger.movements(account="CLEARING", **view))
    for row in ledger.profit(**view):
        agree("profit's sum", row.realised + row.unrealised, row.margin, f"{row}, with {view}")
        earned[row.account] += row.margin
    balances = list(ledger.balances(**view))
    agree("movements' sum", moved, Counter({row.account: row.balance for row in balances}), view)
    agree("profit's margin", earned, Counter({row.account: row.margin for row in balances}), view)


class SealedAnswers:
    """Keeps some answers as of each seal's date and of a day before it, for as long as that seal stands."""

    def __init__(self, dice):
        self.dice, self.by_seal = dice, {}

    def check(self, ledger):
        """Returns how many answers were found unchanged."""
        standing = [row.date for row in ledger.seals() if row.status == "standing"]
        self.by_seal = {day: kept for day, kept in self.by_seal.items() if day in standing}
        before = {question: rows for kept in self.by_seal.values() for question, rows in kept.items()}
        require_same("sealed", answers(ledger, before), before)
        for day in (day for day in standing if day not in self.by_seal):
            self.by_seal[day] = answers(ledger, self.questions(day))
        return len(before)

    def questions(self, day):
        dice, earlier = self.dice, day - timedelta(days=self.dice.randint(1, 3))
        reports = (*OF_ACCOUNTS, "corrections")
        yield from (Question(report, day) for report in (reports if not self.by_seal else dice.sample(reports, 5)))
        yield from (Question(report, earlier) for report in dice.sample(reports, 2))
        yield Question(dice.choice(list(BY_MEMBER)), dice.pick(day, earlier), group_by="member")
