"""Every report but history and trades, as lists of dicts, for the end of one day."""

from collections import Counter, defaultdict
from datetime import date

from tests.simulation.model import doubts
from tests.simulation.model.delivery import CHARGES
from tests.simulation.model.records import CLEARING, QUOTES, Record, identity
from tests.simulation.model.rounding import worth
from tests.simulation.model.series import margin_rows
from tests.simulation.model.terms import NEVER, Terms, contract_of, lot_of


def row(columns, *values):
    return dict(zip(columns.split(), values, strict=True))


class Reports:
    def __init__(self, books, as_of=None, restated=False):
        self.books, self.day, self.restated = books, as_of or date.max, restated
        versions = {code: self.version(code, self.day) for code in books.series}
        self.listed = {code: replay for code, replay in versions.items() if replay.listing}

    def version(self, code, day):
        return self.books.series[code].now if self.restated else self.books.series[code].on(day)

    def terms(self, replay):
        """Dates that come from a rule follow the report's calendar, even in what a correction has superseded."""
        return self.all_terms(replay).on(self.day, published_by=self.day)

    def all_terms(self, replay):
        reference = self.reference_on(self.day)
        if not contract_of(replay.listing, reference):
            reference = replay.reference
        return Terms(replay.listing, replay.records("resolution"), reference)

    def reference_on(self, day):
        return self.books.reference if self.restated else self.books.reference.on(day)

    def payments(self, kind):
        return self.books.payments.until(self.day, kind, self.restated)

    def holdings(self, replay):
        held = Counter()
        for contract in replay.open_on(self.day):
            held[contract.obligation.account] += contract.obligation.sign
        return {account: quantity for account, quantity in held.items() if quantity}

    def positions(self):
        for code, replay in self.listed.items():
            mark = replay.mark_on(self.day)
            measure = mark if mark.tick_value else self.terms(replay)
            valued = mark.price is not None and (mark.tick_value or measure.tick_currency == "RUB")
            for account, quantity in self.holdings(replay).items():
                value = quantity * worth(mark.price, measure) if valued else None
                yield row("account code quantity price value", account, code, quantity, mark.price, value)

    def margin(self):
        for code, series in self.books.series.items():
            totals = Counter()
            for key, amount in margin_rows(series.now).items() if self.restated else series.margins:
                totals[key] += amount
            for (day, session, account), amount in totals.items():
                if day <= self.day:
                    yield row("date session code account amount", day, session, code, account, amount)

    def charges(self):
        columns = "date code account kind clause term contracts rate amount"
        for code, series in self.books.series.items():
            groups = defaultdict(list)
            for charge in series.now.charges if self.restated else series.charges:
                groups[charge.date, charge.account, charge.kind, charge.source].append(charge)
            for (day, account, kind, _), charges in groups.items():
                rates = {c.rate for c in charges if sum(each.contracts for each in charges if each.rate == c.rate)}
                rate = rates.pop() if len(rates) == 1 else None
                contracts, amount = sum(c.contracts for c in charges), sum(c.amount for c in charges)
                if day <= self.day:
                    yield row(columns, day, code, account, kind, *self.wording(code, kind), contracts, rate, amount)
        others = Counter()
        for charge in self.payments("charge"):
            others[charge.id, charge.date, charge.code, charge.account] -= charge.amount
        for (_, day, code, account), amount in others.items():
            wording = self.wording(code, "other") if code else (None, None)
            yield row(columns, day, code, account, "other", *wording, None, None, amount)

    def wording(self, code, kind):
        replays = self.books.series[code].replays()
        specification = next(replay.terms.specification for replay in replays if replay.listing)
        if kind in CHARGES:
            return f"13.{CHARGES.index(kind) + 1}", specification.words[CHARGES.index(kind)]
        return specification.liability_clause, None

    def deliveries(self):
        return [found for replay in self.listed.values() for found in replay.deliveries if found["date"] <= self.day]

    def balances(self):
        accounts = defaultdict(lambda: Record(collateral=0, margin=0, charges=0, fees=0, required=0))
        for collateral in self.payments("collateral"):
            accounts[collateral.account].collateral += collateral.amount
        for fee in self.payments("fee"):
            accounts[fee.account].fees -= fee.amount
            accounts[CLEARING].fees += fee.amount
        for margin in self.margin():
            accounts[margin["account"]].margin += margin["amount"]
        for charge in self.charges():
            accounts[charge["account"]].charges += charge["amount"]
            accounts[CLEARING].charges -= charge["amount"]
        for replay in self.listed.values():
            for account, quantity in self.holdings(replay).items():
                accounts[account].required += abs(quantity) * (replay.mark_on(self.day).margin or 0)
        for account, sums in accounts.items():
            balance = sums.collateral + sums.margin + sums.charges + sums.fees
            yield {"account": account, **vars(sums), "balance": balance, "shortfall": max(sums.required - balance, 0)}

    def series(self):
        for code, replay in self.listed.items():
            terms, reached = self.terms(replay), min(self.day, date(9999, 1, 1))
            stage = (replay.final_on <= reached) + (replay.settled_on <= reached)
            if replay.listing.first_trading_day <= self.day:
                yield {
                    "code": code,
                    "status": ("trading", "delivering", "settled")[stage],
                    "first_trading_day": replay.listing.first_trading_day,
                    "last_trading_day": None if terms.last_trading_day == NEVER else terms.last_trading_day,
                    "settlement_day": None if terms.settlement_day == NEVER else terms.settlement_day,
                    "lot": lot_of(terms),
                    "price": replay.mark_on(self.day).price,
                    "open_interest": sum(quantity for quantity in self.holdings(replay).values() if quantity > 0),
                }

    def obligations(self):
        for code, series in self.books.series.items():
            rows = {}
            for until, replay in () if self.restated else series.superseded:
                if until <= self.day:
                    rows |= {o.id: self.obligation(code, o, 0, {"cancelled": o.quantity}) for o in replay.obligations}
            replay = self.version(code, self.day)
            for own in replay.obligations:
                margin = sum(amount for day, _, of, amount in replay.margins if of.id == own.id and day <= self.day)
                ended = [
                    c.ended for c in replay.contracts if c.obligation is own and c.ended and c.ended_on <= self.day
                ]
                rows[own.id] = self.obligation(code, own, margin, dict(Counter(ended)))
            yield from (found for found in rows.values() if found["trading_day"] <= self.day)

    @staticmethod
    def obligation(code, own, margin, ended):
        side, left = "buy" if own.sign > 0 else "sell", own.quantity - sum(ended.values())
        columns = "id code account side quantity price trading_day open margin ended"
        return row(columns, own.id, code, own.account, side, own.quantity, own.price, own.day, left, margin, ended)

    def exceptions(self):
        """All but the rows for undone ingests."""
        found = [*self.series_exceptions(), *self.doubts()]
        return [row("date kind code account", *each) for each in found if each[0] <= self.day]

    def doubts(self):
        for payment in self.books.payments.backdated:
            if not self.restated or self.books.payments.in_force.get(identity(payment)) is payment:
                yield payment.date, "backdated", getattr(payment, "code", None), payment.account
        quotes = {id(quote): quote for kind in QUOTES for quote in self.books.records(kind)}
        for quote in quotes.values():
            day = doubts.quote_order(quote)[1]
            reference = self.reference_on(day)
            if reference.records.get(identity(quote)) is quote and doubts.is_large_move(quote, reference):
                yield day, "large_move", None, None
        sessions = [day for replay in self.listed.values() for day, _ in replay.sessions if day <= self.day]
        for code, replay in self.listed.items():
            due = self.terms(replay).settlement_day
            if self.holdings(replay) and any(day > due for day in sessions):
                yield due, "overdue_series", code, None

    def doubts_of(self, code, replay):
        """What one version of a series shows for the days at whose end it was in force."""
        found = [(*breach, code, None) for breach in replay.breaches()]
        if replay.records("delivery"):
            terms = replay.terms.on(date.max)
            for record in doubts.doubtful_deliveries(replay, terms):
                found.append((terms.settlement_day, "doubtful_delivery", code, record.account))
        return [each for each in found if self.version(code, each[0]) is replay]

    def waivers(self, code):
        """Each waiver that was in force on its effective day, or after a later correction."""
        series, found = self.books.series[code], set()
        days = [date.min, *(day for day, _ in series.superseded if day <= self.day)]
        for replay in series.replays():
            for resolution in (each for each in replay.records("resolution") if each.waiver):
                if any(self.version(code, max(resolution.effective, day)) is replay for day in days):
                    found.add((resolution.effective, resolution.id, resolution.published, resolution.waiver))
        return [(effective, "waived", code, None) for effective, *_ in found]

    def series_exceptions(self):
        session_days, trades_on = set(), self.reference_on(self.day).trades_on
        for code, series in self.books.series.items():
            noted = series.restated_notes if self.restated else series.notes
            notes = [note for note in noted.elements() if note[1] != "skipped_session"]
            notes += [note for note in noted if note[1] == "skipped_session" and trades_on(note[0])]
            for replay in series.replays():
                yield from self.doubts_of(code, replay)
                session_days |= {day for day, _ in replay.sessions if self.version(code, day) is replay}
            yield from ((day, kind, code, None) for day, kind in notes)
            yield from self.waivers(code)
        for day in (day for day in session_days if day <= self.day):
            watched = self.books.payments.depositors(day, self.restated)
            for balance in Reports(self.books, day, self.restated).balances() if watched else ():
                if balance["shortfall"] and balance["account"] in watched:
                    yield day, "shortfall", None, balance["account"]
