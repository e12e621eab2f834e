"""One ingest: which of its records are new, and the books that they leave."""

from dataclasses import replace
from datetime import date

from tests.simulation.model import doubts
from tests.simulation.model.ordering import Queue, by_date, by_date_and_id
from tests.simulation.model.records import (
    DEALS,
    OF_A_SERIES,
    OF_AN_ACCOUNT,
    OF_REFERENCE,
    QUOTES,
    TRADES,
    UNLISTED,
    Record,
    Refusal,
    Unmodelled,
    identity,
    named_sides,
    read,
    require,
    subject_of,
)
from tests.simulation.model.replay import Entry, Replay
from tests.simulation.model.series import Series, booked_facts
from tests.simulation.model.specifications import BUILT_IN, like


def corrects(entry, kinds):
    return entry.record.type == "correction" and subject_of(entry.record).type in kinds


def abridges(record, booked):
    """Whether a session is a booked one that has the exchange's value, less figures that come from its list."""
    if record.type != "clearing" or booked.contract_value is None:
        return False
    left_out = [name for name in ("tick_value", "initial_margin", "price_limit") if getattr(record, name) is None]
    return record == like(booked, contract_value=record.contract_value, **dict.fromkeys(left_out))


def filled_in(record, booked):
    """A reason or a reference that only one of two records gives does not tell them apart."""
    name = {"collateral": "reason", "fee": "reason", "trade": "reference"}.get(record.type)
    unsaid = name and booked.type == record.type and None in (getattr(record, name), getattr(booked, name))
    return like(record, **{name: getattr(booked, name)}) if unsaid else record


def in_force(books):
    of_series = [entry.record for series in books.series.values() for entry in series.now.entries]
    kept = books.reference.records | books.register.records | books.payments.in_force
    return [*kept.values(), *of_series]


class Ingest:
    def __init__(self, books, number, again=False):
        self.before, self.number, self.again = books, number, again
        self.reference, self.payments, self.register = books.reference, books.payments, books.register
        self.series, self.recorded = dict(books.series), dict(books.recorded)
        self.errors, self.warnings, self.touched = set(), set(), set()
        self.possible = set()  # the warnings that the ledger may give or not
        self.duplicates, self.after_expiry = [], []
        self.replaced = []  # what its corrections of reference data and of payments found in force

    def attempt(self, step, *arguments):
        """Goes on past a refusal, to gather every code that can be told."""
        try:
            return step(*arguments)
        except Refusal as refusal:
            self.errors |= refusal.codes
            return None

    def run(self, batch):
        records = self.read(batch)
        self.given = list(records.values())
        entries = [
            Entry(record, (self.number, n), self.number, self.reference.edition) for n, record in records.items()
        ]
        self.book_reference(records.values())
        uncorrected = self.reference
        kinds = (*OF_A_SERIES, *OF_AN_ACCOUNT, "account", "correction")
        new = [entry for entry in entries if entry.record.type in kinds and self.is_new(entry.record)]
        for entry in new:
            if entry.record.type == "correction" and entry.record.record:
                self.remember(entry.record.record)
        self.book_series(new)
        self.book_payments(new)
        self.book_register(new)
        self.attempt(self.check_additional_codes)
        self.attempt(self.check_spreads)
        self.attempt(require, not self.reference.spreads_overlap(), "conflict")
        seals = self.new_seals(records.values())
        if self.errors:
            raise Refusal(*self.errors)
        left_out = {id(record) for record in self.duplicates + self.after_expiry}
        booked = {n: record for n, record in records.items() if id(record) not in left_out}
        self.booked = [batch[n] for n in sorted(booked)]
        self.records = list(booked.values())
        self.doubt(self.records, uncorrected)
        receipt = Record(accepted=len(booked), duplicates=len(self.duplicates), warnings=self.warnings)
        receipt.possible = self.possible
        parts = {name: getattr(self, name) for name in ("reference", "series", "payments", "register", "recorded")}
        return replace(self.before, receipt=receipt, seals=(*self.before.seals, *seals), **parts)

    def new_seals(self, records):
        """A seal of days that are sealed already is a repeat."""
        days = [self.before.sealed_through]
        for seal in sorted((record for record in records if record.type == "seal"), key=lambda seal: seal.date):
            if seal.date <= days[-1]:
                self.duplicates.append(seal)
            else:
                days.append(seal.date)
        return days[1:]

    def book_register(self, entries):
        for entry in (entry for entry in entries if entry.record.type == "account"):
            self.register = self.register.adding(entry.record, self.number)
        for entry in sorted((entry for entry in entries if corrects(entry, ["account"])), key=by_date_and_id):
            self.register = self.attempt(self.corrected, self.register, entry.record) or self.register
        self.attempt(require, self.register.is_sound(), "bad_parent")

    def corrected(self, shelf, correction, unknown="unknown_record"):
        key = identity(subject_of(correction))
        require(correction.record or key in shelf.records, unknown)
        require(all(day <= correction.date for day, of, _ in shelf.superseded if of == key), "already_cleared")
        self.replaced.append(shelf.records.get(key))
        return shelf.corrected(correction.date, key, correction.record)

    def read(self, batch):
        """The records by their index in the batch. Specifications are booked at once, since codes depend on them."""
        records = {}
        for n, written in enumerate(batch):
            if written.get("type") == "specification" and (record := self.attempt(read, written, {}, {})):
                records[n] = record
                if self.is_new(record):
                    self.reference = self.reference.adding(record, self.number)
        listings = [vars(listing) for listing in self.before.records("listing")] + batch
        short_codes = {(each["short_code"], each.get("code", "")) for each in listings if each.get("short_code")}
        for n, written in enumerate(batch):
            if n not in records and (record := self.attempt(read, written, self.reference.specifications, short_codes)):
                records[n] = record
        return records

    def is_new(self, record):
        known = self.recorded.get(identity(record), ())
        if any(self.is_same(record, other) or abridges(record, other) for other in known):
            self.duplicates.append(record)
            if record.type != "correction" and self.is_superseded(record):
                self.warnings.add("superseded_record")
            return False
        if any(record.type not in DEALS or named_sides(record) & named_sides(other) for other in known):
            self.errors.update(["conflict", *(self.reference.day_faults(record) if record.type in DEALS else ())])
            return False
        self.remember(record)
        return True

    def is_superseded(self, record):
        """Whether an earlier ingest had the record, and it is no longer in force."""
        had, has = (
            any(other.type == record.type and self.is_same(record, other) for other in others)
            for others in (self.before.recorded.get(identity(record), ()), in_force(self.before))
        )
        return had and not has

    def remember(self, record):
        self.recorded[identity(record)] = (*self.recorded.get(identity(record), ()), record)

    def forget(self, record):
        if others := tuple(other for other in self.recorded.pop(identity(record)) if other is not record):
            self.recorded[identity(record)] = others

    def is_same(self, record, booked):
        return self.plain(filled_in(record, booked)) == self.plain(booked)

    def plain(self, record):
        """What is compared to tell a duplicate. The exchange's value of a contract only checks a session."""
        if record.type == "clearing":
            return like(record, contract_value=None)
        if record.type == "delivery" and isinstance(record.securities, int):
            contract = self.reference.specification(record.code)
            return like(record, securities={contract and (contract.underlying or contract.symbol): record.securities})
        return like(record, trading_day=self.reference.place(record)[0]) if record.type in TRADES else record

    def book_reference(self, records):
        self.change_calendar([record for record in records if record.type == "calendar"])
        kinds = set(OF_REFERENCE) - {"specification", "calendar"}
        new = [record for record in records if record.type in kinds and self.is_new(record)]
        for record in new:
            self.reference = self.reference.adding(record, self.number)
        self.check_symbols([record for record in records if record.type in kinds])
        if self.reference != self.before.reference:
            self.series = {code: self.attempt(old.under, self.reference) or old for code, old in self.series.items()}
        for amendment in (record for record in new if record.type == "amendment"):
            self.attempt(require, self.reference.has_notice(amendment, 1), "short_notice")
            for series in self.series.values():
                contract = series.now.listing and series.now.terms.specification
                if contract and contract.symbol == amendment.symbol and not contract.own_terms:
                    self.attempt(require, not series.active_since(amendment.effective), "too_late")
        if any(record.type in QUOTES for record in new) and any(map(self.missed_a_quote, self.series.values())):
            self.warnings.add("late_reference")

    def missed_a_quote(self, series):
        """Whether a series would have other figures, had this ingest's rates and index values come in time."""
        arrivals = {key: 0 if since == self.number else since for key, since in self.reference.arrivals.items()}
        in_time = Replay(series.now.entries, replace(self.reference, arrivals=arrivals))
        return booked_facts(in_time) != booked_facts(series.now)

    def check_symbols(self, new):
        named = {record.symbol for record in new + self.reference.all("specification") if hasattr(record, "symbol")}
        self.attempt(require, named <= self.reference.specifications.keys(), "unknown_symbol")

    def change_calendar(self, records):
        """A record that changes nothing is a duplicate, and so are all of a day that they leave as it was."""
        overruled = [record for record in records if self.reverses_a_correction(record)]
        self.duplicates += overruled
        self.warnings |= {"superseded_record" for _ in overruled}
        records = [record for record in records if record not in overruled]
        for day in dict.fromkeys(record.date for record in records):
            own, before, changes = [record for record in records if record.date == day], self.reference, []

            def state(reference, day=day):
                return reference.trades_on(day), reference.trades_on(day, "shares")

            for record in own:
                if state(after := self.reference.adding(record, self.number)) != state(self.reference):
                    self.reference = after
                    changes.append(id(record))
            if state(self.reference) == state(before):
                self.reference, changes = before, []
            self.duplicates += [record for record in own if id(record) not in changes]

    def reverses_a_correction(self, calendar):
        corrected = {key[2] for _, key, _ in self.reference.superseded if key[:2] == ("calendar", calendar.date)}
        return any(
            calendar.market in ("both", market)
            and corrected & {"both", market}
            and self.reference.trades_on(calendar.date, market) != calendar.trading
            for market in ("futures", "shares")
        )

    def book_series(self, entries):
        """Corrections of reference data cut the ingest into spans of days, each booked by the data of its time."""
        by_code = {}
        for entry in entries:
            if entry.record.type in OF_A_SERIES or corrects(entry, OF_A_SERIES):
                by_code.setdefault(self.attempt(self.code_of, entry.record), []).append(entry)
        by_code.pop(None, None)
        self.series = {code: Series(Replay([], self.reference)) for code in by_code} | self.series
        contracts = self.reference.specifications.keys()
        queues = {code: Queue(by_code.get(code, [])) for code in self.series}
        for day, corrections in by_date(entry for entry in entries if corrects(entry, OF_REFERENCE)).items():
            for code, queue in queues.items():
                if queue.waits_for_its_day(day, self.reference):
                    raise Unmodelled(
                        "a trade or session is booked between the day's new reference data and its restatement"
                    )
                self.book_until(code, queue, day)
            for entry in corrections:
                self.attempt(self.correct_reference, entry.record)
            given = [entry.record.record for entry in corrections]
            self.check_symbols([record for record in given if record and record.type != "specification"])
            named = {record.symbol for record in given if record and record.type in ("tariff", "amendment")}
            self.attempt(require, named <= contracts, "unknown_symbol")
            if any(queue.has_any_before(day, self.reference) for queue in queues.values()):
                raise Unmodelled("new reference data moves a trade of its own ingest to before its restatement")
            for code, queue in queues.items():
                self.attempt(self.correct_series, code, queue, day)
        for code, queue in queues.items():
            self.book_until(code, queue, date.max)

    def code_of(self, record):
        if record.type != "correction":
            return record.code
        subject = subject_of(record)
        if subject.type != "resolution":
            return subject.code
        codes = {resolution.code for resolution in self.recorded.get(identity(subject), ())}
        require(codes, "unknown_record")
        require(len(codes) == 1, "conflict")
        return codes.pop()

    def book_until(self, code, queue, end):
        """Books all that comes before the corrections of the day `end`."""
        for day in [*(day for day in queue.correction_days(self.reference) if day < end), end]:
            for entries in queue.take_before_corrections(day, self.reference):
                self.attempt(self.book, code, entries)
            if day < end:
                self.attempt(self.correct_series, code, queue, day)

    def book(self, code, entries):
        old = self.series[code]
        self.series[code], dropped = old.book(entries)
        self.warnings |= {kind for _, kind in self.series[code].notes - old.notes}
        self.warnings |= doubts.of_new_records([entry.record for entry in entries], old.now, self.series[code].now)
        self.possible |= {"position_gone" for _ in self.series[code].now.positions_gone}
        if len(dropped) < len(entries):
            self.touched.add(code)
        for entry in dropped:
            self.after_expiry.append(entry.record)
            self.warnings.add("after_expiry")
            self.forget(entry.record)

    def correct_series(self, code, queue, day):
        old = self.series[code]
        if corrections := queue.corrections.pop(day, None):
            self.series[code] = old.correct(corrections, day, self.reference, self.number)
            self.warnings |= doubts.of_corrections([entry.record for entry in corrections], self.series[code].now)
        else:
            self.series[code] = old.following(self.reference, day, self.number)
        if len(self.series[code].superseded) > len(old.superseded):
            self.touched.add(code)

    def correct_reference(self, correction):
        key, record, reference = identity(subject_of(correction)), correction.record, self.reference
        require(key[0] != "specification" or key[1] not in BUILT_IN, "not_permitted")
        unknown = (
            "unknown_symbol" if key[0] == "tariff" and key[1] not in reference.specifications else "unknown_record"
        )
        self.reference = self.corrected(reference, correction, unknown)
        require(key[0] != "amendment" or not record or self.reference.has_notice(record, 1), "short_notice")

    def book_payments(self, entries):
        """A charge or a fee does not stop a later correction from cancelling its listing."""
        sessions = [
            day for series in self.before.series.values() for each in series.replays() for day, _ in each.sessions
        ]
        for record in (entry.record for entry in entries if entry.record.type in OF_AN_ACCOUNT):
            backdated = not (record.type == "fee" and record.id in self.new_obligations()) and any(
                record.date < day for day in sessions
            )
            self.warnings |= {"backdated"} if backdated else set()
            self.payments = self.payments.adding(record, backdated)
            self.check_code(record)
        for entry in sorted((entry for entry in entries if corrects(entry, OF_AN_ACCOUNT)), key=by_date_and_id):
            self.replaced.append(old := self.payments.in_force.get(identity(subject_of(entry.record))))
            moved = [max(entry.record.date, r.date) for r in (old, entry.record.record) if r]
            self.warnings |= {"backdated" for day in sessions if moved and min(moved) < day}
            self.payments = self.attempt(self.payments.correct, entry.record) or self.payments
            self.check_code(entry.record.record)

    def new_obligations(self):
        before, now = (
            {each.id for one in series.values() for replay in one.replays() for each in replay.obligations}
            for series in (self.before.series, self.series)
        )
        return now - before

    def check_code(self, payment):
        code = getattr(payment, "code", None)
        if code and not (code in self.series and self.series[code].now.listing):
            self.errors.update(UNLISTED)

    def check_spreads(self):
        """Each series needs a contract or a listing. That is judged once, so an undo may take the listing away."""
        given = (getattr(record, "record", None) or record for record in self.given)
        for code in (code for record in given if record.type == "spread" and not self.again for code in record.codes):
            require(self.reference.specification(code) or ("listing", code) in self.recorded, "unknown_symbol")

    def check_additional_codes(self):
        listed = {code: series.now for code, series in self.series.items() if series.now.listing}
        for code, replay in listed.items():
            symbol, _, month = code.partition("-")
            if symbol == replay.terms.specification.additional:
                primary = listed.get(f"{replay.terms.specification.symbol}-{month}")
                resolutions = primary.records("resolution") if primary else []
                opened = any(r.deliverables and r.published <= replay.listing.first_trading_day for r in resolutions)
                require(opened, "not_permitted")

    def doubt(self, booked, uncorrected):
        """A rate or index value must warn only if it looks amiss both with this ingest's corrections and without."""
        earlier = [record for records in self.before.recorded.values() for record in records]
        judged = [record for record in booked if record.type != "default"]
        days = (doubts.dates_of(each, self.reference) for each in (judged, earlier))
        if doubts.has_date_gap(*days, doubts.days_paid(booked), self.reference):
            self.warnings.add("date_gap")
        given = [getattr(record, "record", None) or record for record in booked]
        for replay in (series.now for series in self.series.values()):
            if any(r in given and doubts.has_early_ground(r, replay.listing) for r in replay.records("resolution")):
                self.warnings.add("early_ground")
        self.doubt_strangers(booked)
        # A name that corrections have taken out of the books is not known any more.
        standing = doubts.accounts_of(in_force(self))
        if doubts.has_similar_account(doubts.accounts_of(booked) & standing, doubts.accounts_of(earlier) & standing):
            self.warnings.add("similar_account")
        for quote in (record for record in booked if record.type in QUOTES):
            if doubts.is_large_move(quote, self.reference) and doubts.is_large_move(quote, uncorrected):
                self.warnings.add("large_move")

    def doubt_strangers(self, booked):
        """A record that is a repeat, that moves nothing, or that a correction gives, need not warn."""
        if not any(key[0] == "account" for key in self.recorded):
            return
        known = {entry.id for entry in self.register.records.values()}
        offered = [getattr(record, "record", None) or record for record in self.given]
        self.possible |= {"unknown_account" for _ in doubts.accounts_of(offered) - known}
        moving = [
            each for each in booked if each in in_force(self) and (each.type in DEALS or getattr(each, "amount", 0))
        ]
        self.warnings |= {"unknown_account" for _ in doubts.accounts_of(moving) - known if known}
