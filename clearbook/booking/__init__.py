"""The jobs that write to a ledger: `ingest`, `update_calendar`, `undo` in its own module, and `live` booking.

An ingest reads every file into an `intake`, takes the write lock, and makes the `context` that its stages share. They
are `reference`, `exchange_list`, `series` with `trades`, `accounts` and `seals`. Then `doubts` looks for slips. The
stages only fetch, order and count: every rule is the domain's. A `plan` may have them run again without some records.
"""

from collections.abc import Sequence
from contextlib import closing, nullcontext
from datetime import date
from itertools import groupby

from clearbook.booking.account_doubts import doubt_accounts
from clearbook.booking.accounts import book_accounts, book_register
from clearbook.booking.context import Context
from clearbook.booking.doubts import doubt_dates, doubt_fees, doubt_made_ids, refuse_doubts
from clearbook.booking.exchange_list import take_lists
from clearbook.booking.findings import culprit_of
from clearbook.booking.intake import InMemory, Intake
from clearbook.booking.plan import Amending, NeedsAnotherRound, Plan
from clearbook.booking.preview import with_preview
from clearbook.booking.reference import book_news, book_reference, book_spreads, correct_reference_data
from clearbook.booking.seals import book_seals, refuse_crossings
from clearbook.booking.series import SeriesStage
from clearbook.booking.transaction import claimed_name, journal_of, read_reason, transact
from clearbook.domain.corrections.correct import in_order_of_ids
from clearbook.domain.days import Days
from clearbook.domain.money import exactly
from clearbook.domain.records.models import AccountRecord, ReferenceRecord, SeriesRecord
from clearbook.domain.reference import built_in
from clearbook.infrastructure.files.source import Source
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.log.horizon import load_horizon
from clearbook.infrastructure.log.loading import load_reference
from clearbook.infrastructure.log.whole_ingest import unsound
from clearbook.infrastructure.progress import Progress, no_progress
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.infrastructure.stores.savepoints import TakeBack, savepoint
from clearbook.reading.queries import BadQuery, read_day
from clearbook.receipt import Receipt, Refused


def plan_of(partial: bool, amend: date | str | None, reason: str | None) -> Plan:
    """Checks what a user asked for."""
    day = read_day(amend, "amend")
    if (day is None) != (reason is None):
        raise BadQuery("amending needs both the date of the corrections and their reason; give both, or neither")
    return Plan(partial, Amending(day, read_reason(reason)) if day and reason is not None else None)


def ingest(
    store: Store,
    sources: Sequence[Source],
    progress: Progress,
    *,
    dry_run: bool = False,
    strict: bool = False,
    by: str | None = None,
    plan: Plan | None = None,
) -> Receipt:
    """The `plan`, if any, is left with the records that it refused."""
    name, plan = claimed_name(by), plan or Plan()
    with exactly(), closing(Intake(sources, every_fault=plan.partial)) as intake:
        intake.read(progress)

        def job(db: Connection) -> Receipt:
            context = book(db, intake, plan, progress, name, strict=strict)
            receipt = context.receipt(dry_run)
            fees = intake.packed.get("trade fee", ()) if plan.refused_trades else ()
            plan.waiting_fees = [
                each.received() for each in fees if (each.file, each.line, each.field("id")) in plan.refused_trades
            ]
            return with_preview(receipt, context) if dry_run and plan.corrections else receipt

        return transact(store, job, dry_run, progress)


def book(
    db: Connection, intake: Intake, plan: Plan, progress: Progress, by: str, strict: bool, checked: bool = False
) -> Context:
    """One ingest, in the caller's transaction, or Refused. With `strict`, a warning is a refusal."""
    may_repeat = plan.has_rounds and not plan.hopeful
    while True:
        with savepoint(db, Refused) if may_repeat else nullcontext(), journal_of(db) as journal:
            context = Context(journal, intake, progress, plan)
            findings = context.findings
            if intake.worth_booking and not (plan.partial and findings.faults):
                _book_records(context)
            if not findings.faults:
                context.finish(by, checked)
                doubt_accounts(context)
                if strict:
                    refuse_doubts(context)
            if not findings.faults:
                return context
            if plan.hopeful:
                raise NeedsAnotherRound
            if not plan.revise(findings.faults, context.reference):
                raise Refused(findings.problems())
            raise TakeBack


def _book_records(context: Context) -> None:
    book_reference(context)
    take_lists(context)
    book_spreads(context)
    corrections = in_order_of_ids(context.new("correction"))
    series = SeriesStage(context, context.corrections_of(SeriesRecord, corrections))
    # Reference data changes on its correction's date, so all that comes before that date is booked first.
    for day, of_day in groupby(context.corrections_of(ReferenceRecord, corrections), lambda each: each.record.date):
        series.book_before(day)
        series.add(correct_reference_data(context, list(of_day)))
    series.book_rest()
    book_accounts(context, context.corrections_of(AccountRecord, corrections))
    book_register(context, [each for each in corrections if each.record.target.type == "account"])
    horizon = context.journal.horizon()
    for position, refusal in unsound(context.db, context.journal.written, horizon, context.reference):
        context.findings.refuse(culprit_of(next(reading.at(context.db, [position])))[0], refusal)
    refuse_crossings(context)
    book_seals(context)
    context.require_all_taken()
    doubt_fees(context, corrections)
    doubt_made_ids(context)
    doubt_dates(context, corrections)


def update_calendar(store: Store, *, dry_run: bool = False, by: str | None = None) -> Receipt:
    """Gives a ledger what a new one is founded with and it lacks. It changes nothing that is booked."""
    by = claimed_name(by)
    schema.require_store(store)

    def job(db: Connection) -> Receipt:
        news = built_in.reopened_days(load_reference(db, load_horizon(db, reading.head(db))))
        with journal_of(db) as journal, closing(Intake([InMemory(news)])) as intake:
            intake.read(no_progress)
            context = Context(journal, intake, no_progress)
            book_news(context)
            context.finish(by)
            return context.receipt(dry_run)

    with exactly():
        return transact(store, job, dry_run, founding=False)


def trading_days(store: Store) -> Days | None:
    """The ledger's calendar and schedules, by which files are read before it is locked; None if there is no ledger."""
    if not store.exists():
        return None
    with store.reading() as db, schema.reading_damage():
        if not schema.holds_ledger(db):
            return None
        schema.require_ledger(db, store.name)
        return load_reference(db, load_horizon(db, reading.head(db))).days
