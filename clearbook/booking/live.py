"""Books several requests in one commit, with a verdict for each record.

The outcome is that of booking them one after another. Requests that hold only trades with different ids cannot affect
each other, so those of one token become a single ingest. Any other request is an ingest of its own.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, nullcontext, suppress
from typing import Any, Literal

from msgspec import Struct

from clearbook.booking import book
from clearbook.booking.context import Context
from clearbook.booking.intake import InMemory, Intake
from clearbook.booking.plan import NeedsAnotherRound, Plan
from clearbook.booking.transaction import transact
from clearbook.domain.money import exactly
from clearbook.domain.records import fields
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.schema import try_writing
from clearbook.infrastructure.progress import no_progress
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.infrastructure.stores.savepoints import TakeBack, savepoint
from clearbook.receipt import Notice, Refused

_NOT_ALONE = "another record of this request was refused, and it was to be booked whole or not at all"


class Request(Struct, frozen=True):
    """`by` is the name of a token that has been checked."""

    records: Sequence[Any]
    by: str
    atomic: bool = False
    strict: bool = False
    dry_run: bool = False


class Result(Struct):
    """The verdict on one record. `code` and `message` are those of its refusal."""

    status: Literal["booked", "duplicate", "refused"]
    code: str | None = None
    message: str | None = None
    warnings: list[Notice] = []


class Answer(Struct):
    """A result for each record, in the order given. The log ended at `position` once they had been booked."""

    position: int
    results: list[Result]


def book_requests(store: Store, requests: Sequence[Request], hopeful: bool = True) -> list[Answer]:
    """An answer for each, once the commit is durable. Being `hopeful` is quicker, unless a record is refused."""

    def job(db: Connection) -> list[Answer]:
        answers: dict[int, Answer] = {}
        for numbers in _ingests(requests):
            answers |= zip(numbers, _book_together(db, [requests[each] for each in numbers], hopeful), strict=True)
        return [answers[number] for number in range(len(requests))]

    with exactly(), suppress(NeedsAnotherRound):
        return transact(store, job, dry_run=False, founding=False)
    return book_requests(store, requests, hopeful=False)


def require_writable(store: Store) -> None:
    """Raises StorageError unless a write could be booked now. It changes nothing."""
    transact(store, try_writing, dry_run=True, founding=False)


def _ingests(requests: Sequence[Request]) -> Iterator[list[int]]:
    """The numbers of the requests that make each ingest."""
    by_token: dict[str, list[int]] = defaultdict(list)
    taken: set[str] = set()
    for number, request in enumerate(requests):
        ids = _ids_of_plain_trades(request)
        if ids is None or not taken.isdisjoint(ids):
            yield from by_token.values()
            by_token, taken = defaultdict(list), set()
        if ids is None:
            yield [number]
        else:
            by_token[request.by].append(number)
            taken |= ids
    yield from by_token.values()


def _ids_of_plain_trades(request: Request) -> set[str] | None:
    """None unless the request can share an ingest."""
    if request.strict or request.dry_run:
        return None
    try:
        trades = [each for each in request.records if isinstance(each, Mapping) and each.get("type") == "trade"]
        return {fields.name(each.get("id")) for each in trades} if len(trades) == len(request.records) else None
    except ValueError:
        return None


def _book_together(db: Connection, requests: list[Request], hopeful: bool) -> list[Answer]:
    first = requests[0]
    atomic = {file for file, each in enumerate(requests) if each.atomic}
    # A strict request can be refused whole after it has been written, so it always needs its savepoint.
    plan = Plan(partial=True, atomic=atomic, hopeful=hopeful and not first.strict)
    with closing(Intake([InMemory(each.records) for each in requests], every_fault=True)) as intake:
        intake.read(no_progress)
        try:
            with savepoint(db, Refused) if first.dry_run else nullcontext():
                context = book(db, intake, plan, no_progress, first.by, first.strict, checked=True)
                if first.dry_run:
                    raise TakeBack
        except Refused as refused:  # Only a strict request, which is alone, can be refused whole.
            results = [Result("refused", refused.errors[0].code, refused.errors[0].message) for _ in first.records]
            return [Answer(reading.head(db), results)]
    position = context.journal.start if first.dry_run else context.journal.position
    return [Answer(position, results) for results in _results(requests, context)]


def _results(requests: list[Request], context: Context) -> list[list[Result]]:
    findings, plan = context.findings, context.plan
    dropped = {each.file for each in plan.refused if each.file in plan.atomic}
    results = [
        [Result("refused", "atomic", _NOT_ALONE) if file in dropped else Result("booked") for _ in each.records]
        for file, each in enumerate(requests)
    ]
    for file, line in findings.skipped:
        results[file][line - 1].status = "duplicate"
    for file, line, refusal, _ in plan.refused:
        results[file][line - 1] = Result("refused", refusal.code, refusal.message)
    for doubt in findings.warnings():
        # A warning of no one record tells of those that were left out.
        for file, line in findings.skipped if doubt.file is None else [(doubt.file, doubt.line)]:
            results[file][line - 1].warnings.append(Notice(doubt.code, doubt.message))
    return results
