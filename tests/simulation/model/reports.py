"""The reports of figures, as lists of dicts, for the end of one day or for a time before its evening session."""

from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby

from tests.simulation.model import doubts
from tests.simulation.model.delivery import CHARGES
from tests.simulation.model.records import CLEARING, EDITION, MARKET, QUOTES, Record, identity
from tests.simulation.model.reference import CLOSE, DAY, EARLY_TRADES, EVENING, INTRADAY, SESSIONS, in_force
from tests.simulation.model.rounding import rounded, worth
from tests.simulation.model.series import margin_rows, timed
from tests.simulation.model.terms import NEVER, Terms, contract_of, lot_of


def row(columns, *values):
    return dict(zip(columns.split(), values, strict=True))


class Reports:
    def __init__(self, books, as_of=None, restated=False, time=None):
        self.books, self.day, self.restated = books, as_of or date.max, restated
        self.now, self.place = time and datetime.combine(as_of, time), CLOSE
        if time:
            intraday = in_force(self.reference_on(as_of).schedules, as_of).intraday
            self.place = INTRADAY if intraday and intraday <= time else EARLY_TRADES
        self.register = books.register if restated else books.register.on(self.day)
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
        # Reports work dates out by today's rules, also in a ledger that only the first release has written to.
        reference = reference if reference.edition == EDITION else replace(reference, edition=EDITION)
        edition = replay.edition_of_close() if replay.settled_on <= self.day else None
        return Terms(replay.listing, replay.records("resolution"), reference, edition=edition)

    def reference_on(self, day):
        return self.books.reference if self.restated else self.books.reference.on(day)

    def payments(self, kind):
        return self.books.payments.until(self.day, kind, self.restated)

    def holdings(self, replay):
        held = Counter()
        for contract in replay.open_on(self.day - DAY if self.now else self.day):
            held[contract.obligation.account] += contract.obligation.sign
        for account, contracts, _ in self.made_by_now(replay) if self.now else ():
            held[account] += contracts
        return {account: quantity for account, quantity in held.items() if quantity}

    def made_by_now(self, replay):
        """Of this trading day and of later ones: each deal's account, contracts and penalty."""
        ahead = timed(replay) if self.restated else self.books.series[replay.listing.code].ahead
        deals = [each for each in timed(replay) if each[0] == self.day] + [each for each in ahead if each[0] > self.day]
        return [each[3:] for each in deals if each[1] <= self.now]

    def price(self, replay):
        """With no date given, a series stands at the day that comes next, unless it has traded on a later one."""
        if self.day < date.max:
            return replay.price_on(self.day, self.place)
        days = [self.books.reference.day_after(day) for day, _ in replay.sessions] or [replay.listing.first_trading_day]
        return replay.price_on(max(days + [each.day for each in replay.obligations]))

    def positions(self):
        for code, replay in self.listed.items():
            mark, price = replay.mark_on(self.day, self.place), self.price(replay)
            measure = mark if mark.tick_value else self.terms(replay)
            valued = price is not None and (mark.tick_value or measure.tick_currency == "RUB")
            for account, quantity in self.holdings(replay).items():
                value = quantity * worth(price, measure) if valued else None
                yield row("account code quantity price value", account, code, quantity, price, value)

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
        for account, column, amount in self.money_out_of_time() if self.now else ():
            vars(accounts[account])[column] += amount
            accounts[CLEARING].charges -= amount * (column == "charges")
        for account, amount in self.required().items():
            accounts[account].required = amount
        for account, sums in accounts.items():
            balance = sums.collateral + sums.margin + sums.charges + sums.fees
            shortfall = 0 if account == MARKET else max(sums.required - balance, 0)
            yield {"account": account, **vars(sums), "balance": balance, "shortfall": shortfall}

    def money_out_of_time(self):
        """Takes back what the day has yet to bring, and adds the penalties of later days that are already incurred."""
        for replay in self.listed.values():
            for day, session, obligation, amount in replay.margins:
                if day == self.day and SESSIONS.get(session, 0) > self.place:
                    yield obligation.account, "margin", -amount
            yield from ((each.account, "charges", -each.amount) for each in replay.charges if each.date == self.day)
            yield from ((account, "charges", penalty) for account, _, penalty in self.made_by_now(replay))

    def required(self):
        """A series that is in no spread is like a spread of its own."""
        spreads, sides = self.reference_on(self.day).spreads_on(self.day), defaultdict(Counter)
        for code, replay in self.listed.items():
            spread = next((codes for codes in spreads if code in codes), code)
            for account, quantity in self.holdings(replay).items():
                sides[account, spread][quantity > 0] += abs(quantity) * (
                    replay.mark_on(self.day, self.place).margin or 0
                )
        required = Counter()
        for (account, _), of_sides in sides.items():
            required[account] += max(of_sides.values()) * (account != MARKET)
        return required

    def is_short(self, account):
        return any(each["shortfall"] for each in self.balances() if each["account"] == account)

    def accounts(self):
        for entry in self.register.entries_on(self.day).values():
            yield row("account name parent from_", entry.id, entry.name, entry.parent, entry.since)

    def concentration(self, chosen=lambda account: True, under=None):
        for code, replay in self.listed.items():
            held, members = self.holdings(replay), defaultdict(list)
            for account in filter(chosen, held.keys() - {MARKET}):
                members[self.register.member_of(account, self.day, under)].append(held[account])
            interest = sum(quantity for quantity in held.values() if quantity > 0)
            for member, own in members.items():
                long, short = sum(q for q in own if q > 0), -sum(q for q in own if q < 0)
                shares = (rounded(Decimal(side) / interest, Decimal("0.0001")) for side in (long, short))
                yield row(
                    "code member long short net long_share short_share", code, member, long, short, sum(own), *shares
                )

    def profit(self, since=None):
        earlier = Reports(self.books, since - DAY, self.restated).profit() if since else ()
        before = {(each["account"], each["code"]): each for each in earlier}
        margin, unrealised = Counter(), Counter()
        for each in self.margin():
            margin[each["account"], each["code"]] += each["amount"]
        for code, replay in self.listed.items():
            owners = {contract.name: contract.obligation.account for contract in replay.open_on(self.day)}
            for day, _, name, amount in replay.earned:
                if day <= self.day and name in owners:
                    unrealised[owners[name], code] += amount
        for key in margin.keys() | unrealised.keys() | before.keys() if (since or date.min) <= self.day else ():
            start = before.get(key, Counter())
            of_period = margin[key] - start["margin"], margin[key] - unrealised[key] - start["realised"]
            yield row("account code margin realised unrealised", *key, *of_period, unrealised[key])

    def movements(self):
        """Those of one day, account, kind, series and record are summed."""
        sums = Counter()
        for each in self.margin():
            sums[each["date"], each["account"], "margin", each["code"], None, CLEARING] += each["amount"]
        for each in (each for each in self.charges() if each["kind"] != "other"):
            sums[each["date"], each["account"], each["kind"], each["code"], None, CLEARING] += each["amount"]
        for each in self.payments("collateral"):
            sums[each.date, each.account, "collateral", None, each.id, "BANK"] += each.amount
        for each in (*self.payments("fee"), *self.payments("charge")):
            kind = "fee" if each.type == "fee" else "other"
            sums[each.date, each.account, kind, each.code, each.id, CLEARING] -= each.amount
        return [row("date account kind code id against amount", *key, amount) for key, amount in sums.items() if amount]

    def sessions(self):
        return [each for replay in self.listed.values() for each in replay.bulletins if each["date"] <= self.day]

    def seals(self):
        found = [(day, "standing") for day in self.books.seals] + [(day, "lifted") for day in self.books.lifted]
        return [row("date status", *each) for each in found if each[0] <= self.day]

    def deliveries_due(self):
        for code, replay in self.listed.items():
            terms, price = self.terms(replay), self.price(replay)
            staged = replay.final_on <= min(self.day, NEVER) and not terms.cancel_delivery
            for account, held in self.holdings(replay).items() if staged else ():
                securities = {name: held * number for name, number in terms.deliverables.items()}
                counts = "buy" if held > 0 else "sell", abs(held), abs(held), 0, 0, 0
                columns = "date code account side contracts due late failed delivered price cash securities"
                yield row(
                    columns, terms.settlement_day, code, account, *counts, price, -held * rounded(price), securities
                )

    def sessions_held(self):
        """The day and the place of each session of any series, as the end of its own day had it."""
        return sorted(
            {
                (day, min(SESSIONS[session], EVENING))
                for code, series in self.books.series.items()
                for day, session in {each for replay in series.replays() for each in replay.sessions}
                if day <= self.day and (day, session) in self.version(code, day).sessions
                if self.restated or (code, day, session) not in self.books.late_sessions
            }
        )

    def shortfalls(self, day, time=None):
        """Of the accounts that have given collateral."""
        watched = self.books.payments.depositors(day, self.restated)
        balances = Reports(self.books, day, self.restated, time).balances() if watched else ()
        return {
            each["account"]: each["shortfall"] for each in balances if each["shortfall"] and each["account"] in watched
        }

    def calls(self):
        reference, lacking = self.reference_on(self.day), {}
        for day, place in self.sessions_held():
            time = in_force(reference.schedules, day).intraday if place == INTRADAY else None
            if time or place == EVENING:
                lacking[day, place] = self.shortfalls(day, time)
        defaults = [each for replay in self.listed.values() for each in replay.records("default")]
        for account in {account for short in lacking.values() for account in short}:
            for is_short, run in groupby(lacking, lambda at, account=account: account in lacking[at]):
                if is_short:
                    amounts = {at: lacking[at][account] for at in run}
                    first, end = min(amounts), next((at for at in lacking if at > max(amounts)), None)
                    own = (reference.place(each) for each in defaults if each.account == account)
                    outcome = "open" if not end else "defaulted" if any(first < at < end for at in own) else "met"
                    session = "intraday" if first[1] == INTRADAY else "evening"
                    figures = amounts[first], max(amounts.values()), end and end[0], outcome
                    yield row("account date session amount peak ended outcome", account, first[0], session, *figures)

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
                    "price": self.price(replay),
                    "open_interest": sum(quantity for quantity in self.holdings(replay).values() if quantity > 0),
                }

    def obligations(self):
        for code, series in self.books.series.items():
            rows = {}
            for until, replay in () if self.restated else series.superseded:
                if until <= self.day:
                    rows |= {o.id: self.obligation(code, o, 0, {"cancelled": o.quantity}) for o in replay.obligations}
            replay = self.version(code, self.day)
            margins = Counter()
            for day, _, of, amount in replay.margins:
                margins[of.id] += amount if day <= self.day else 0
            for own in replay.obligations:
                ended = [
                    c.ended for c in replay.contracts if c.obligation is own and c.ended and c.ended_on <= self.day
                ]
                rows[own.id] = self.obligation(code, own, margins[own.id], dict(Counter(ended)))
            yield from (found for found in rows.values() if found["trading_day"] <= self.day)

    @staticmethod
    def obligation(code, own, margin, ended):
        side, left = "buy" if own.sign > 0 else "sell", own.quantity - sum(ended.values())
        columns = "id code account side quantity price trading_day open margin ended"
        return row(columns, own.id, code, own.account, side, own.quantity, own.price, own.day, left, margin, ended)

    def exceptions(self):
        """All but the rows for undone ingests."""
        found = [*self.series_exceptions(), *self.doubts()]
        found += [(day, "seal_lifted", None, None) for day in self.books.lifted]
        return [row("date kind code account", *each) for each in found if each[0] <= self.day]

    def doubts(self):
        for payment in self.books.payments.backdated:
            if self.books.payments.stood(payment, self.restated):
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
            today = replace(replay.reference, edition=EDITION)
            terms = Terms(replay.listing, replay.records("resolution"), today, edition=replay.edition_of_close())
            terms = terms.on(date.max)
            for record in doubts.doubtful_deliveries(replay, terms):
                found.append((terms.settlement_day, "doubtful_delivery", code, record.account))
        return [each for each in found if self.version(code, each[0]) is replay]

    def odd_resolutions(self, code):
        """Each waiver or early ground that was in force on its effective day, or after a later correction."""
        series, found = self.books.series[code], set()
        days = [date.min, *(day for day, _ in series.superseded if day <= self.day)]
        for replay in series.replays():
            for resolution in replay.records("resolution"):
                if any(self.version(code, max(resolution.effective, day)) is replay for day in days):
                    if resolution.waiver:
                        found.add((resolution.effective, "waived", resolution.id, resolution.published))
                    if replay.listing and doubts.has_early_ground(resolution, replay.listing):
                        dates = resolution.ground_arose, replay.listing.first_trading_day
                        found.add((resolution.effective, "early_ground", resolution.id, dates))
        return [(effective, kind, code, None) for effective, kind, *_ in found]

    def series_exceptions(self):
        trades_on = self.reference_on(self.day).trades_on
        for code, series in self.books.series.items():
            noted = series.restated_notes if self.restated else series.notes
            notes = [note for note in noted.elements() if note[1] != "skipped_session"]
            notes += [note for note in noted if note[1] == "skipped_session" and trades_on(note[0])]
            for replay in series.replays():
                yield from self.doubts_of(code, replay)
            yield from ((day, kind, code, None) for day, kind in notes)
            yield from self.odd_resolutions(code)
        for day in {day for day, _ in self.sessions_held()}:
            yield from ((day, "shortfall", None, account) for account in self.shortfalls(day))
