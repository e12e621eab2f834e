"""Posts a market's records to two ledgers: to one in requests that share commits, to the other one after another."""

from collections import Counter

from clearbook import Ledger
from clearbook.booking.live import Request, book_requests
from tests.simulation.connecting import store_at
from tests.simulation.questions import Question, agree
from tests.simulation.relations import BOOKS, answers, require_same

LATER = ("default", "delivery", "clearing", "seal")
# Trades that share an ingest are judged together for these, so the warning may go to another of them, or to none.
TOLD_ONCE = {"date_gap", "large_move", "position_gone"}


def requests_of(records, dice, by):
    """What trades need, then the trades by ones and twos, and then the rest."""
    trades = [each for each in records if each.get("type") == "trade"]
    parts = [[each for each in records if each.get("type") not in ("trade", *LATER)]]
    while trades:
        size = dice.pick(1, 1, 2)
        parts, trades = [*parts, trades[:size]], trades[size:]
    parts.append([each for each in records if each.get("type") in LATER])
    options = ({"atomic": dice.chance(30), "strict": dice.chance(4), "dry_run": dice.chance(2)} for _ in parts)
    return [Request(part, by, **own) for part, own in zip(parts, options, strict=True) if part]


def verdicts(answer):
    return [
        (each.status, each.code, {warning.code for warning in each.warnings} - TOLD_ONCE) for each in answer.results
    ]


def compare(trial, new_location):
    dice, tally, commits = trial.dice, Counter(["twins booked live"]), [[]]
    for step in trial.steps:
        commits[-1] += requests_of(step.records, dice, f"token{len(commits) % 2}")
        commits += [[]] if dice.chance(30) else []
    with new_location() as one, new_location() as other, store_at(one) as together, store_at(other) as singly:
        shared, single = Ledger(together), Ledger(singly)
        shared.ingest([])
        single.ingest([])
        for requests in filter(None, commits):
            for request, answer in zip(requests, book_requests(together, requests), strict=True):
                alone = book_requests(singly, [request])[0]
                agree("live", verdicts(answer), verdicts(alone), f"together and alone: {request} {answer} {alone}")
                tally.update(f"live records {each.status}" for each in answer.results)
        questions = [Question(report) for report in BOOKS]
        require_same("live", answers(shared, questions), answers(single, questions))
        shared.verify()
    return tally
