"""Turns the rows of the exchange's list into listings, and makes known the series that have terms of their own."""

from msgspec.structs import replace

from clearbook.booking.context import Context
from clearbook.domain.clearing.exchange_list import listing_of
from clearbook.domain.records.models import Listing
from clearbook.domain.reference.canonical import new_code
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.log.loading import recorded


def take_lists(context: Context) -> None:
    """A series that the ledger has had, or that a record of this ingest lists, is left alone."""
    reference, listings = context.reference, context.waiting("listing")
    for record in (getattr(each.record, "target", each.record) for each in (*listings, *context.waiting("correction"))):
        if isinstance(record, Listing):
            reference.expect(record.model_copy(update={"code": new_code(record.code, reference)}))
    rows = [
        replace(each, record=each.record.model_copy(update={"code": new_code(each.record.code, reference)}))
        for each in context.take("list row")
    ]
    listed = {new_code(each.record.code, reference) for each in listings} if rows else set()
    listed |= {
        each.code for each in recorded(context.db, "listing", {row.record.code for row in rows}, context.journal.before)
    }
    for row in rows:
        code, with_terms = row.record.code, context.intake.sources[row.file].with_terms
        context.list_rows[code].append(row)
        if code in listed:
            context.count_duplicate(row)
        elif not with_terms and reference.code(code) is None:
            context.findings.leave_unlisted(row)
        else:
            try:
                listing = listing_of(row.record, with_terms)
            except Refusal as refusal:
                context.findings.refuse(row, refusal)
                context.findings.failed.add(("listing", code))
            else:
                reference.expect(listing)
                listings.append(replace(row, record=listing))
                listed.add(code)
