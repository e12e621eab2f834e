"""Books collateral and other charges."""

from functools import cache

from clearbook.booking.context import Desk
from clearbook.domain.account import post
from clearbook.domain.clearing.book import unlisted
from clearbook.domain.records.models import Charge


def book_accounts(desk: Desk) -> None:
    listed = cache(lambda code: desk.open_book(code).series.listing is not None)
    givens = (*desk.new("collateral"), *desk.new("charge"))
    for received in sorted(givens, key=lambda each: (each.record.date, each.record.type, each.record.id)):
        if isinstance(received.record, Charge) and received.record.code and not listed(received.record.code):
            desk.refuse(received, unlisted(received.record.code))
        else:
            desk.journal.append(*post(received, desk.reference))
            desk.accepted += 1
