"""The jobs that write to a ledger: `ingest`, `update_calendar`, and `undo` in its own module.

An ingest reads every file into an `intake`, takes the write lock, and makes the `context` that its stages share. They
are `reference`, `exchange_list`, `series` with `trades`, and `accounts`. Last, `doubts` looks for slips. The stages
only fetch, order and count: every rule is the domain's.
"""

from collections.abc import Sequence
from contextlib import closing
from itertools import groupby

from clearbook.booking.accounts import book_accounts
from clearbook.booking.context import Context
from clearbook.booking.doubts import doubt_accounts, doubt_dates, doubt_fees
from clearbook.booking.exchange_list import take_lists
from clearbook.booking.intake import InMemory, Intake
from clearbook.booking.reference import book_news, book_reference, correct_reference_data
from clearbook.booking.series import SeriesStage
from clearbook.booking.transaction import claimed_name, transact
from clearbook.domain.corrections.correct import in_order_of_ids
from clearbook.domain.days import Days
from clearbook.domain.money import exactly
from clearbook.domain.records.models import AccountRecord, ReferenceRecord, SeriesRecord
from clearbook.domain.reference import built_in
from clearbook.infrastructure.files.source import Source
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.log.horizon import load_horizon
from clearbook.infrastructure.log.journal import Journal
from clearbook.infrastructure.log.loading import load_reference
from clearbook.infrastructure.progress import Progress, no_progress
from clearbook.infrastructure.stores.base import Store
from clearbook.receipt import Receipt


def ingest(
    store: Store,
    sources: Sequence[Source],
    progress: Progress,
    *,
    dry_run: bool = False,
    strict: bool = False,
    by: str | None = None,
) -> Receipt:
    by = claimed_name(by)
    with exactly(), closing(Intake(sources)) as intake:
        intake.read(progress)

        def book(journal: Journal) -> Receipt:
            context = Context(journal, intake, progress)
            if intake.worth_booking:
                _book_records(context)
            context.finish(by)
            doubt_accounts(context)
            return context.receipt(dry_run, strict)

        return transact(store, book, dry_run)


def _book_records(context: Context) -> None:
    book_reference(context)
    take_lists(context)
    corrections = in_order_of_ids(context.new("correction"))
    series = SeriesStage(context, context.corrections_of(SeriesRecord, corrections))
    # Reference data changes on its correction's date, so all that comes before that date is booked first.
    for day, of_day in groupby(context.corrections_of(ReferenceRecord, corrections), lambda each: each.record.date):
        series.book_before(day)
        series.add(correct_reference_data(context, list(of_day)))
    series.book_rest()
    book_accounts(context, context.corrections_of(AccountRecord, corrections))
    context.require_all_taken()
    doubt_fees(context, corrections)
    doubt_dates(context, corrections)


def update_calendar(store: Store, *, dry_run: bool = False, by: str | None = None) -> Receipt:
    """Gives a ledger what a new one is founded with and it lacks. It changes nothing that is booked."""
    by = claimed_name(by)
    schema.require_store(store)

    def book(journal: Journal) -> Receipt:
        news = built_in.reopened_days(load_reference(journal.db, journal.before))
        with closing(Intake([InMemory(news)])) as intake:
            intake.read(no_progress)
            context = Context(journal, intake, no_progress)
            book_news(context)
            context.finish(by)
            return context.receipt(dry_run, strict=False)

    with exactly():
        return transact(store, book, dry_run, founding=False)


def trading_days(store: Store) -> Days | None:
    """The ledger's calendar and schedules, by which files are read before it is locked; None if there is no ledger."""
    if not store.exists():
        return None
    with store.reading() as db, schema.reading_damage():
        if not schema.holds_ledger(db):
            return None
        schema.require_ledger(db, store.name)
        return load_reference(db, load_horizon(db, reading.head(db))).days
