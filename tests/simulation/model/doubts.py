"""What looks like a slip."""

from tests.simulation.model.pricing import is_half_off
from tests.simulation.model.records import MARKET, OF_AN_ACCOUNT, TRADES
from tests.simulation.model.reference import DAY

ACCOUNT_FIELDS = ("buyer", "seller", "account", "transferee", "from_account", "to_account")
LONGEST_GAP = 10  # trading days


def dates_of(records, reference):
    """The days of the trades, sessions and corrections among these records."""
    days = {record.date for record in records if record.type in ("clearing", "correction")}
    return days | {reference.place(record)[0] for record in records if record.type in TRADES}


def days_paid(records):
    """The days on which these records move money that is no margin."""
    days = {record.date for record in records if record.type in OF_AN_ACCOUNT}
    given = ((record.date, record.record) for record in records if record.type == "correction" and record.record)
    return days | {max(day, payment.date) for day, payment in given if payment.type in OF_AN_ACCOUNT}


def has_date_gap(new_days, old_days, paid_days, reference):
    """Money can lie beyond a gap, but it bridges none."""
    for day in (new_days | paid_days) - old_days:
        nearest = max((other for other in new_days | old_days if other < day), default=day)
        if len(reference.trading_days(nearest + DAY, day + DAY)) > LONGEST_GAP:
            return True
    return False


def accounts_of(records):
    return {getattr(record, name, MARKET) for record in records for name in ACCOUNT_FIELDS} - {MARKET}


def has_similar_account(new, known):
    """The generator's look-alikes differ by case, by a space, or by a Cyrillic A."""

    def plain(name):
        return name.upper().replace(" ", "").replace("\N{CYRILLIC CAPITAL LETTER A}", "A")

    return any(plain(name) == plain(other) for name in new - known for other in (new | known) - {name})


def halves_differ(one, other):
    same_account = {one.buyer, one.seller} & {other.buyer, other.seller} - {MARKET}
    return bool(same_account) or (one.time, one.quantity, one.price) != (other.time, other.quantity, other.price)


def is_far(trade, replay):
    distance, price, limit = replay.strays(trade) or (0, 0, 0)
    return distance > (limit or 0) and distance >= abs(price) / 2


def has_early_ground(resolution, listing):
    arose = resolution.ground == "reorganisation" and resolution.ground_arose
    return bool(arose) and arose < listing.first_trading_day


def of_new_records(records, old, new):
    """The warnings about a series' plain records, given its replays without them and with them."""
    trades = [record for record in records if record.type == "trade"]
    halves = ((one, other) for one in trades for other in new.records("trade") if other.id == one.id)
    found = {
        "halves_differ": any(one is not other and halves_differ(one, other) for one, other in halves),
        "large_move": any(is_far(trade, new) for trade in trades),
        "position_gone": new.positions_gone - old.positions_gone,
    }
    return {code for code in found if found[code]}


def of_corrections(corrections, new):
    """The warnings about a series' corrections of one date, given its replay with them."""
    ids = {each.record.id for each in corrections if each.record and each.record.type == "trade"}
    rows = ([trade for trade in new.records("trade") if trade.id == id] for id in ids)
    return {"halves_differ" for halves in rows if len(halves) == 2 and halves_differ(*halves)}


def quote_order(quote):
    if quote.type == "index":
        return quote.name, quote.published.date(), quote.published
    return quote.currency, quote.date, quote.session == "evening"


def is_large_move(quote, reference):
    own = quote_order(quote)
    earlier = [each for each in reference.all(quote.type) if quote_order(each)[0] == own[0] and quote_order(each) < own]
    return bool(earlier) and is_half_off(quote.value, max(earlier, key=quote_order).value)


def doubtful_deliveries(replay, terms):
    """Each delivery record that names a security which is not deliverable, and each that states less than stage 1."""

    def assets(record):
        held = record.securities if isinstance(record.securities, dict) else {terms.underlying: record.securities or 0}
        return held | {"cash": record.cash or 0}

    first = {record.account: assets(record) for record in replay.records("delivery") if record.stage == 1}
    for record in replay.records("delivery"):
        strange = record.securities is not None and assets(record).keys() - {"cash", *terms.deliverables}
        before = first.get(record.account, {})
        less = any(assets(record).get(name, 0) < before.get(name, 0) for name in ("cash", *terms.deliverables))
        yield from (record for fault in (strange, less) if fault)
