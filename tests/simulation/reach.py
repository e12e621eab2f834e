"""Counts how far a market got, so that a run can show that it tested more than the easy days."""

from datetime import date

from tests.simulation.model.books import Books
from tests.simulation.model.records import is_perpetual
from tests.simulation.model.reports import Reports


def reached(books):
    """The things that happened at least once in a market's books."""
    found = {f"record {key[0]}" for key in books.recorded.keys() - Books().recorded.keys()}
    for correction in books.records("correction"):
        subject = correction.record or correction.cancel
        found.add(f"correction that {'gives' if correction.record else 'cancels'} a {subject.type}")
    found |= {"a beginning in format 1" for logged in books.log if logged.edition == 1}
    found |= {"an undo"} if books.undone else set()
    found |= {f"exception {row['kind']}" for row in Reports(books).exceptions()}
    for series in books.series.values():
        replay = series.now
        found |= {f"contracts {contract.ended}" for contract in replay.contracts if contract.ended}
        found |= {f"session {session}" for (_, session, _), amount in series.margins if amount}
        found |= {f"charge {charge.kind}" for charge in series.charges}
        found |= {f"record {deal.type}" for deal in replay.records("default", "transfer")}
        if replay.listing and replay.sessions:
            found |= {"a perpetual"} if is_perpetual(replay.listing.code) else set()
            found |= {"a listing's own terms"} if replay.terms.specification.own_terms else set()
        if any(
            not t.trading_day and replay.reference.is_weekend_session(t.time.date()) for t in replay.records("trade")
        ):
            found.add("a weekend trade")
        if replay.final_on < date.max:
            found |= {"expiry", f"expiry {replay.terms.specification.settlement}"}
        if any(session == "delivery" for _, session in replay.sessions):
            found.add("close")
        if any(old.settled_on <= day for day, old in series.superseded):
            found.add("correction after settlement")
        if replay.listing and replay.listing.code.split("-")[0] == replay.terms.specification.additional:
            found.add("additional code")
    return found
