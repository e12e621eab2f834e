"""Gives a market's records to a second ledger in another way, which must end with the same books."""

from collections import Counter
from itertools import pairwise

from clearbook import Refused
from tests.simulation import mistakes
from tests.simulation.dice import written
from tests.simulation.questions import Question
from tests.simulation.relations import BOOKS, answers, require_same

# After one of these, what was booked rightly depends on which record came first.
ORDER_MATTERS = {"late_reference", "position_gone"}


class Incomparable(Exception):
    """The twin refused its records, or warned that their order matters."""


def load(ledger, records):
    try:
        receipt = ledger.ingest(records)
    except Refused as refused:
        raise Incomparable(refused.errors[0].code) from None
    for code in ORDER_MATTERS & {warning.code for warning in receipt.warnings}:
        raise Incomparable(code)


def in_other_batches(twin, files, dice, day):
    cuts = [0, *(cut for cut in range(1, len(files)) if dice.chance(dice.pick(0, 30))), len(files)]
    for first, end in pairwise(cuts):
        load(twin, [record for file in files[first:end] for record in file])


def with_a_mistake_mended(twin, files, dice, day):
    right = dice.choice([record for file in files for record in file])
    wrong = mistakes.altered(dice, right)
    target = mistakes.identity_of(right)
    corrected = [
        each.get("record") or each["cancel"] for file in files for each in file if each["type"] == "correction"
    ]
    if (
        right["type"] in ("correction", "seal", *(each["type"] for each in corrected))
        or mistakes.identity_of(wrong) != target
    ):
        raise Incomparable("no such mistake")
    for file in files:
        load(twin, [wrong if record is right else record for record in file])
    load(twin, [written("correction", id="MEND", date=day, reason="a slip", record=right)])


WAYS = {"other batches": in_other_batches, "a mistake mended": with_a_mistake_mended}


def compare(way, trial, twin):
    """The files are what the trial's standing ingests booked."""
    books = trial.books
    files = [logged.batch for logged in books.log]
    if not files or trial.steps[0].edition == 1 or any(trial.tally[f"warned {code}"] for code in ORDER_MATTERS):
        return Counter()
    last_day = max([*trial.audit.days(), books.sealed_through])
    try:
        WAYS[way](twin, files, trial.dice, books.reference.day_after(last_day))
    except Incomparable as cause:
        return Counter([f"twins with {way}, not compared: {cause}"])
    restated = way != "other batches" or bool(books.records("correction") or books.late_sessions)
    questions = [Question(report, restated=restated) for report in BOOKS]
    require_same(way, answers(twin, questions), answers(trial.ledger, questions))
    return Counter([f"twins with {way}"])
