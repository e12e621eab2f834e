"""Runs one series from its listing onwards, contract by contract, and notes what happened on which day."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal

from tests.simulation.model import delivery
from tests.simulation.model.pricing import large_moves, measure_of, price_at_expiry, value_differs
from tests.simulation.model.records import (
    DEALS,
    MARKET,
    TRADES,
    UNLISTED,
    Record,
    Refusal,
    Unmodelled,
    identity,
    require,
)
from tests.simulation.model.reference import CLOSE, EVENING, RESOLUTIONS
from tests.simulation.model.rounding import move
from tests.simulation.model.specifications import like
from tests.simulation.model.terms import Terms, contract_of, in_order, lot_of, names_dates

EVENING_EARNS_DIVIDEND_FROM, END_OF_EVENING = date(2024, 1, 29), time(23, 50)


def either(first, second):
    return second if first is None else first


@dataclass(frozen=True, eq=False)
class Entry:
    """A record in force."""

    record: Record
    order: int  # breaks a tie between trades of one time
    ingest: int  # a session sees only the rates and index values that were known by this ingest
    edition: int
    sign: int = 0  # the position that a default closed or a transfer moved, once it is booked
    side: int = 0  # the same for a default, which keeps it when a correction judges its position again
    booked: bool = False
    after_final: bool = False  # whether it came when the final session had been booked
    ended_in_edition_1: bool = False  # whether that edition took it for the last trading evening


@dataclass(eq=False)
class Contract:
    obligation: Record
    base: Decimal
    name: tuple  # its obligation's id, and its number in that
    paid: Decimal = Decimal(0)
    ended: str | None = None
    ended_on: date = date.max


class Replay:
    def __init__(self, entries, reference):
        self.entries, self.reference = entries, reference
        self.faults = set()  # (error code, the identity of the record at fault)
        self.obligations, self.contracts = [], []
        self.margins, self.charges, self.deliveries, self.notes = [], [], [], Counter()
        self.sessions, self.after_expiry, self.signs = [], [], {}
        self.final_on = self.settled_on = date.max
        self.final_price = self.delivery_price = self.priced_on = self.overridden_index = None
        self.unbooked_prices = []  # (the effective day, the price) of each resolution that waits for a session
        self.earned = []  # (day, session, a contract's name, its margin)
        self.positions_gone = set()  # the ids of the booked defaults and transfers that now lack their position
        self.clamped_rates = []  # as they were given, which is how an exception quotes them
        self.dividends = set()  # (day, an obligation's id) for each that was earned, however small
        self.bulletins = []  # what each intraday or evening session would publish
        self.listing = next(iter(self.records("listing")), None)
        if self.listing and contract_of(self.listing, reference):
            self.run()
        else:
            self.listing = None
            self.faults = {(code, identity(entry.record)) for entry in entries for code in UNLISTED}
            self.faults |= {
                (code, identity(deal)) for deal in self.records(*DEALS) for code in reference.day_faults(deal)
            }

    def records(self, *kinds):
        return [entry.record for entry in self.entries if entry.record.type in kinds]

    def run(self):
        listing = self.listing
        # Edition 1 saw no resolution before it took effect, and a series that it ended stays so.
        foresees = not any(entry.ended_in_edition_1 for entry in self.entries)
        self.terms = Terms(listing, self.records("resolution"), self.reference, foresees, self.edition_of_close())
        self.faults |= self.terms.faults | self.terms.listing_faults() | set(self.arrival_faults())
        self.mark = Record(price=listing.initial_price, limit=listing.price_limit, margin=listing.initial_margin)
        self.mark.tick_value = self.mark.rate = None
        self.marks = [((date.min, RESOLUTIONS), self.mark)]
        steps = {"trade": self.trade, "default": self.default, "clearing": self.session, "resolution": self.adjust}
        steps["transfer"] = self.transfer
        for entry in sorted((e for e in self.entries if e.record.type in steps), key=self.business_order):
            try:
                steps[entry.record.type](entry)
            except Refusal as refusal:
                self.faults |= {(code, identity(entry.record)) for code in refusal.codes}
        staged = {c.obligation.account for c in self.contracts if c.obligation.day <= self.final_on < c.ended_on}
        self.faults |= {("no_position", identity(d)) for d in self.records("delivery") if d.account not in staged}

    def edition_of_close(self):
        return next((e.edition for e in self.entries if getattr(e.record, "session", None) == "delivery"), None)

    def arrival_faults(self):
        """What is judged only once. Edition 1 judged every resolution again with each change."""
        for entry in (e for e in self.entries if e.record.type == "resolution"):
            key = identity(entry.record)
            if not entry.booked or self.reference.edition == 1:
                yield from (fault for fault in self.terms.faults_on_arrival if fault[1] == key)
                if key in (self.terms.past_deadline if entry.after_final else self.missed_deadlines()):
                    yield "bad_dates", key

    def missed_deadlines(self):
        """The resolutions that take effect after the date that they change. A suspension that names dates may."""
        if not self.listing:
            return set()
        free = {identity(r) for r in self.records("resolution") if r.ground == "suspension" and names_dates(r)}
        return self.terms.past_deadline - (free if self.reference.edition > 1 else set())

    def business_order(self, entry):
        record = entry.record
        if record.type == "resolution":
            return record.effective, RESOLUTIONS, in_order(self.records("resolution")).index(record)
        return *self.reference.place(record), record.time if record.type in TRADES else datetime.min, entry.order

    def open_contracts(self):
        return [contract for contract in self.contracts if not contract.ended]

    def note(self, day, kind):
        self.notes[day, kind] += 1

    def remark(self, place, **changes):
        self.mark = like(self.mark, **changes)
        self.marks.append((place, self.mark))

    def position_of(self, account):
        return sum(c.obligation.sign for c in self.open_contracts() if c.obligation.account == account)

    def trade(self, entry):
        self.conclude(entry.record, entry.record.buyer, entry.record.seller)

    def transfer(self, entry):
        transfer = entry.record
        self.signs[transfer.id] = sign = 1 if transfer.position > 0 else -1
        quantity, price = abs(transfer.position), either(transfer.price, self.price_on(date.max))
        if transfer.from_account != MARKET and self.position_of(transfer.from_account) * sign < quantity:
            self.lack_position(entry)
        if price is None:
            self.faults.add(("missing_price", identity(transfer)))
        deal = like(transfer, quantity=quantity, price=either(price, Decimal(1)))
        self.conclude(deal, *(transfer.to_account, transfer.from_account)[::sign])

    def default(self, entry):
        default = entry.record
        position = self.position_of(default.account)
        self.signs[default.id] = sign = entry.sign or entry.side or (1 if position > 0 else -1)
        if default.quantity > position * sign:
            self.lack_position(entry)
        self.conclude(default, *(default.transferee, default.account)[::sign])
        if default.penalty:
            day = self.reference.place(default)[0]
            self.charge(
                day, default.account, "default_penalty", default.quantity, -default.penalty, source=(default.id, sign)
            )

    def lack_position(self, entry):
        """A default or a transfer that is booked stands, whatever a late trade has done to the position."""
        if entry.sign:
            self.positions_gone.add(entry.record.id)
        else:
            self.faults.add(("no_position", identity(entry.record)))

    def charge(self, day, account, kind, contracts, amount, rate=None, source=None):
        self.charges.append(
            Record(date=day, account=account, kind=kind, contracts=contracts, amount=amount, rate=rate, source=source)
        )

    def conclude(self, trade, buyer, seller):
        day = self.reference.place(trade)[0]
        terms = self.terms.on(day)
        after_final = self.final_on < day
        if after_final and self.reference.edition == 1 and day <= terms.last_trading_day:
            raise Unmodelled("the first release takes a trade in a series that it has ended")
        broken = {
            **dict.fromkeys(self.reference.day_faults(trade), True),
            "outside_term": not self.listing.first_trading_day <= day <= terms.last_trading_day or after_final,
            "off_tick": trade.type != "transfer" and trade.price % terms.tick,
            "self_trade": buyer == seller,
            "invalid_field": trade.price <= 0 and terms.settlement != "cash",
        }
        self.faults |= {(code, identity(trade)) for code in broken if broken[code]}
        for account, sign, letter in ((buyer, 1, "B"), (seller, -1, "S")):
            name = f"{trade.code}:{trade.id}:{'M' * (account == MARKET)}{letter}"
            obligation = Record(
                id=name, account=account, sign=sign, quantity=trade.quantity, price=trade.price, day=day
            )
            obligation.forced = trade.type == "default" and account == trade.account
            obligation.transferred = trade.type == "transfer"
            obligation.time = trade.time if trade.type in TRADES else datetime.combine(day, time.min)
            self.obligations.append(obligation)
            self.contracts += [Contract(obligation, trade.price, (name, n)) for n in range(trade.quantity)]

    def adjust(self, entry):
        """A resolution's settlement price waits for a session to book it."""
        resolution, price = entry.record, entry.record.settlement_price
        if price is None:
            return
        require(price > 0 or self.terms.specification.settlement == "cash")
        later = [e for e in self.entries if e.record.type == "clearing" and e.record.date >= resolution.effective]
        if self.final_on < resolution.effective:
            later = [e for e in later if e.record.session == "delivery"]
        if not later:
            self.unbooked_prices.append((resolution.effective, price))
            return
        shift = price - either(self.mark.price, price)
        measure = {} if self.mark.tick_value else measure_of(self, min(later, key=self.business_order))[0]
        measure.pop("rate", None)  # It borrows the W of the first session, whose rate has still none to move from.
        self.remark((resolution.effective, RESOLUTIONS), price=price, **measure)
        if resolution.pay_difference:
            self.pay(resolution.effective, "adjustment", self.mark)
        else:
            for contract in self.open_contracts():
                contract.base += shift
        self.delivery_price = self.delivery_price and price

    def session(self, entry):
        session, day = entry.record, entry.record.date
        terms = self.terms.on(day)
        if session.session == "delivery":
            self.close(session, terms)
            return
        if self.final_on < day:
            require(session.price in (None, self.final_price, self.mark.price), "outside_term")
            self.after_expiry.append(session)
            return
        final = self.reference.place(session) == (terms.final_day, EVENING)
        self.check_session(session, terms, final)
        price = price_at_expiry(self, entry, terms) if final and terms.settlement == "cash" else session.price
        measure, clamped = measure_of(self, entry)
        if clamped:
            self.note(day, "fx_clamped")
            self.clamped_rates.append(clamped)
        cap = self.mark.margin if final and terms.final_cap else None
        if final and terms.final_cap and cap is None:
            self.note(day, "missing_initial_margin")
        for _ in filter(None, large_moves(session, price, self.mark) if entry.edition > 1 else ()):
            self.note(day, "large_move")
        limit, margin = either(session.price_limit, self.mark.limit), either(session.initial_margin, self.mark.margin)
        lot = None if session.funding is None and session.dividend is None else lot_of(terms)
        self.remark(self.reference.place(session), price=price, limit=limit, margin=margin, cap=cap, lot=lot, **measure)
        if value_differs(session, self.mark):
            require(not terms.own_terms, "missing_rate")
            self.note(day, "value_differs")
        if terms.expiry == "never" and session.session == "evening" and session.funding is None:
            self.note(day, "missing_funding")
        funding, dividend = ((figure or 0) * lot_of(terms) for figure in (session.funding, session.dividend))
        self.pay(day, session.session, self.mark, cap, funding, dividend)
        self.note_skipped(day)
        self.sessions.append((day, session.session))
        if session.session == "evening":
            self.net(day)
            if day == terms.last_trading_day and terms.settlement != "cash":
                self.delivery_price, self.priced_on = price, day
        if final:
            self.expire(day, terms)
        self.publish(session)

    def publish(self, session):
        traded = sum(each.quantity for each in self.obligations if each.sign > 0 and not each.transferred)
        accounts = {each.account for each in self.obligations}
        self.bulletins.append(
            {
                "date": session.date,
                "session": session.session,
                "code": session.code,
                "price": self.mark.price,
                "tick_value": self.mark.tick_value,
                "initial_margin": self.mark.margin,
                "funding": session.funding if session.session == "evening" else None,
                "volume": traded - sum(each["volume"] for each in self.bulletins),
                "open_interest": sum(max(self.position_of(account), 0) for account in accounts),
            }
        )

    def check_session(self, session, terms, final):
        day, cash = session.date, terms.settlement == "cash"
        broken = {
            "not_trading_day": not self.reference.trades_on(day),
            "outside_term": day < self.listing.first_trading_day,
            "missing_session": self.misses_session(day),
            "missing_price": session.price is None and not (final and cash),
            "invalid_field": session.price is not None and session.price <= 0 and not cash,
        }
        if any(broken.values()):
            raise Refusal(*(code for code in broken if broken[code]))

    def misses_session(self, day):
        """Whether an evening that cannot be skipped lies before this day, and has not been held."""
        terms = self.terms.on(day)
        needed = [terms.final_day, terms.last_trading_day] if terms.settlement == "spot" else [terms.final_day]
        missed = (evening < day and (evening, "evening") not in self.sessions for evening in needed)
        return self.final_on == date.max and any(missed)

    def note_skipped(self, day):
        since = self.sessions[-1][0] if self.sessions else self.listing.first_trading_day
        for earlier in self.reference.trading_days(since, day):
            if (earlier, "evening") not in self.sessions and self.open_on(earlier):
                self.note(earlier, "skipped_session")

    def pay(self, day, session, mark, cap=None, funding=0, dividend=0):
        capped = False
        for contract in self.open_contracts():
            held = dividend and self.earns_dividend(contract.obligation, day)
            if held:
                self.dividends.add((day, contract.obligation.id))
            margin = move(contract.base, mark, dividend * held - funding) - contract.paid
            if cap is not None and abs(margin) > cap:
                margin, capped = cap.copy_sign(margin), True
            self.margins.append((day, session, contract.obligation, margin * contract.obligation.sign))
            self.earned.append((day, session, contract.name, margin * contract.obligation.sign))
            if session == "intraday" and mark.rounding != "difference":
                contract.paid += margin
            else:
                contract.base, contract.paid = mark.price, 0
        if capped:
            self.note(day, "margin_capped")

    def dividend_eves(self):
        """The trading day before each session whose dividend goes to that evening's contracts too."""
        paying = (e.record for e in self.entries if e.record.type == "clearing" and e.record.dividend)
        return {s.date: self.reference.day_before(s.date) for s in paying if s.date >= EVENING_EARNS_DIVIDEND_FROM}

    def earns_dividend(self, obligation, day):
        eve = datetime.combine(self.reference.day_before(day), END_OF_EVENING)
        made_on_the_eve = day >= EVENING_EARNS_DIVIDEND_FROM and obligation.time <= eve
        return obligation.day < day or obligation.transferred or made_on_the_eve

    def net(self, day):
        contracts = self.open_contracts()
        for account in {contract.obligation.account for contract in contracts}:
            bought = [c for c in contracts if c.obligation.account == account and c.obligation.sign > 0]
            sold = [c for c in contracts if c.obligation.account == account and c.obligation.sign < 0]
            for pair in zip(bought, sold, strict=False):
                self.end(pair, "defaulted" if any(c.obligation.forced for c in pair) else "netted", day)

    def end(self, contracts, reason, day):
        for contract in contracts:
            contract.ended, contract.ended_on = reason, day

    def expire(self, day, terms):
        self.final_on, self.final_price = day, self.mark.price
        if terms.settlement == "cash":
            self.end(self.open_contracts(), "settled", day)
        elif terms.cancel_delivery:
            self.end(self.open_contracts(), "cancelled", day)
        elif terms.settlement == "spot":
            delivery.on_the_spot(self, day, terms)
        if not self.open_contracts():
            self.settled_on = day

    def close(self, session, terms):
        day = session.date
        if self.final_on >= day:
            # The deliveries that come before such a close find nothing staged either.
            raise Refusal("outside_term", "missing_session", "no_position")
        require(day == terms.settlement_day and self.open_contracts(), "outside_term")
        if terms.cancel_delivery:
            self.end(self.open_contracts(), "cancelled", day)
        else:
            delivery.in_stages(self, day, terms)
        self.sessions.append((day, "delivery"))
        self.settled_on = day

    def mark_on(self, day, place=CLOSE):
        return next(mark for since, mark in reversed(self.marks) if since <= (day, place))

    def price_on(self, day, place=CLOSE):
        """A resolution's price is in force at once, though only the next session books it."""
        mark = self.mark_on(day, place)
        last_session = max((held for held, _ in self.sessions if held <= day), default=date.min)
        waiting = [price for since, price in self.unbooked_prices if since <= day and since > last_session]
        return waiting[-1] if waiting else mark.price

    def strays(self, trade):
        """How far a trade is from the price in force, that price, and the limit; None if there is no price."""
        day, place = self.reference.place(trade)
        price = self.price_on(day, place)
        return None if price is None else (abs(trade.price - price), price, self.mark_on(day, place).limit)

    def breaches(self):
        for trade in self.records(*TRADES):
            distance, _, limit = self.strays(trade) or (None, None, None)
            if limit is not None and distance > limit:
                yield self.reference.place(trade)[0], "outside_price_limit"

    def booked_amendments(self):
        """Those that a session has booked on an obligation, whether or not they changed any figure."""
        last = self.sessions[-1][0] if self.sessions else date.min

        def reaches(contract, day):
            made = contract.obligation
            return (made.day < day or (made.transferred and made.day == day)) and day <= contract.ended_on

        due = [each for each in self.terms.amendments if each.effective <= last] if self.listing else []
        return [each for each in due if any(reaches(contract, each.effective) for contract in self.contracts)]

    def open_on(self, day):
        """The contracts that are open at the end of a day."""
        return [c for c in self.contracts if c.obligation.day <= day and not (c.ended and c.ended_on <= day)]
