"""What is done about refused records: booking the rest, amending, and following a seal's remedy."""

from collections import Counter
from datetime import date
from itertools import combinations

from clearbook import Refused
from tests.simulation.model.amending import MENDABLE, amended, is_mendable
from tests.simulation.model.ingest import Ingest
from tests.simulation.model.records import DEALS, identity, named_sides
from tests.simulation.model.seals import first_day_of
from tests.simulation.questions import agree


def read(books, records):
    """By line, those that the model can read."""
    return {index + 1: record for index, record in Ingest(books, 0).read(records).items()}


def bookable(trial, records, refused):
    """The records that a partial ingest keeps. It may refuse none without cause, nor make a refused deal late."""
    lines = Counter(error.line for error in refused)
    agree("partial", [line for line in lines if lines[line] > 1], [], "the lines that have two verdicts")
    kept = [record for line, record in enumerate(records, 1) if line not in lines]
    if trial.foresee(records)[0] and not any(error.code == "sealed" for error in refused):
        agree("partial", refused, [], "what is refused of a sound file")
    if books := trial.foresee(kept)[0]:
        place, given = books.reference.place, read(trial.books, records)
        deals = [given[line] for line in lines if line in given and given[line].type in DEALS]
        sessions = [each for each in books.log[-1].records if each.type == "clearing"] if books.receipt.accepted else []
        passed = [(d.id, s.date) for d in deals for s in sessions if d.code == s.code and place(d) < place(s)]
        agree("held back", [], passed, "the refused deals that a session has passed")
    trial.tally.update("records held back" for error in refused if error.code == "held_back")
    return kept


def given_twice(books, records):
    """The lines that rival each other for an identity that is new. No amending ingest may choose between them."""
    lines = set()
    for (one, a), (other, b) in combinations(read(books, records).items(), 2):
        ingest = Ingest(books, 0)
        if a.type not in ("calendar", "seal") and identity(a) == identity(b) and ingest.is_new(a):
            ingest.is_new(b)
            lines |= {one, other} if "conflict" in ingest.errors else set()
    return lines


def mended(trial, step, write):
    """The file as an amending ingest books it; None if its records bear on each other too much for the model to say."""
    number, records = len(trial.steps), step.records
    lines = {line for line, record in enumerate(records, 1) if is_mendable(trial.books, record, number)}
    lines -= given_twice(trial.books, records)
    try:
        chosen = {change.line for change in write(dry_run=True).changes}
    except Refused as refused:  # A line that is refused as it stands has another fault too, which came first.
        chosen = lines - {e.line for e in refused.errors if "amend-" not in e.message and e.code not in MENDABLE}
    given = [record for line, record in read(trial.books, records).items() if line in lines]
    rivals = any(
        identity(a) == identity(b) and (a.type != "trade" or named_sides(a) & named_sides(b))
        for a, b in combinations(given, 2)
    )
    if rivals or (chosen != lines and len(records) > 1):
        trial.tally["mended files that were not tried"] += 1
        return None
    return amended(records, lines, step.amend, number)


def follow_the_remedy(trial, records, errors):
    """A dry run with the refused records as corrections dated after the seal, which no seal may refuse."""
    books, given, lines = trial.books, read(trial.books, records), {error.line for error in errors}
    days = [first_day_of(each, books.reference) for each in (*given.values(), *books.records("correction"))]
    days += [series.clock[0] for series in books.series.values()]
    eve = max(books.sealed_through, *(day - date.resolution for day in days if date.min < day < date.max))
    day = books.reference.day_after(eve)
    redated = [
        r | {"date": str(day)} if n in lines and r["type"] == "correction" else r for n, r in enumerate(records, 1)
    ]
    records = amended(redated, {line for line in lines if records[line - 1]["type"] != "correction"}, day, 0)
    expected, codes = trial.foresee(records)
    try:
        trial.ledger.ingest(records, dry_run=True)
    except Refused as refused:
        again = [error for error in refused.errors if error.code == "sealed" and error.line in lines]
        agree("the remedy of a seal", again, [], records)
        trial.check_refusal(refused, expected, codes)
        trial.tally[f"remedies of a seal that met {refused.errors[0].code}"] += 1
    else:
        agree(f"the remedy's acceptance {sorted(codes)}", "accepted", sorted(codes) or "accepted", records)
        trial.tally["remedies of a seal that worked"] += 1
