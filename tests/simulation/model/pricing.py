"""What a session marks at: the final price of a cash-settled series, the value of a tick, and what looks amiss."""

from tests.simulation.model.records import require
from tests.simulation.model.rounding import KOPECK, worth
from tests.simulation.model.terms import in_order


def price_at_expiry(series, entry, terms):
    session = entry.record
    index = series.reference.final_index(terms.index, session.date, entry.ingest)
    fresh = index and index.published.date() == session.date
    if session.price is not None:
        if fresh and index.value != session.price:
            series.note(session.date, "index_overridden")
            series.overridden_index = index.value
        return session.price
    priced = [r for r in series.records("resolution") if r.settlement_price is not None and r.effective <= session.date]
    if priced and entry.edition > 1:
        resolution = in_order(priced)[-1]
        if not index or index.published.date() < resolution.effective:
            return resolution.settlement_price
    require(index, "missing_price")
    if not fresh:
        series.note(session.date, "stale_index")
    return index.value


def measure_of(series, entry):
    """A session's W, R and rounding, and the rate as it was given, if that had to be held within limits."""
    session, terms = entry.record, series.terms.on(entry.record.date)
    usual = (terms.own_terms and series.mark.tick_value) or terms.tick_value
    measure = {"tick": terms.tick, "rounding": terms.rounding, "tick_value": session.tick_value or usual, "rate": None}
    if session.tick_value or terms.tick_currency == "RUB":
        return measure, None
    rate, low, high = session.fx_rate, session.fx_min, session.fx_max
    published = series.reference.rate(terms.tick_currency, session)
    require(rate or published, "missing_rate")
    if not rate or (published and entry.edition > 1 and series.reference.was_known(published, entry.ingest)):
        rate, low, high = rate or published.value, low or published.min, high or published.max
    held = max(rate, low or rate)
    held = min(held, high or held)
    return measure | {"tick_value": terms.tick_value * held, "rate": held}, None if held == rate else rate


def is_half_off(value, before):
    return before is not None and value != before and abs(value - before) >= abs(before) / 2


def large_moves(session, price, last):
    """Whether the price, and whether the session's own rate, is suspiciously far from the last mark."""
    allowed = None if last.price is None else abs(last.price) / 2 if last.limit is None else last.limit * 2
    own_rate = None if session.tick_value else session.fx_rate
    return allowed is not None and abs(price - last.price) > allowed, own_rate and is_half_off(own_rate, last.rate)


def value_differs(session, mark):
    return session.contract_value is not None and abs(worth(mark.price, mark) - session.contract_value) > KOPECK
