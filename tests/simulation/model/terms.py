"""A series' terms on a day: its specification and listing, as resolutions and amendments have changed them."""

from datetime import date

from tests.simulation.model.records import AMENDED, RESOLVED, given, month_of
from tests.simulation.model.reference import DAY, days_from
from tests.simulation.model.specifications import like, own_terms

NEVER = date(2999, 1, 1)


def in_order(changes):
    return sorted(changes, key=lambda c: (c.effective, c.type == "resolution", c.published, c.id))


def last_day_by_rule(expiry, code, reference):
    fifteenth = date(*month_of(code), 15)
    if expiry == "before_15th":
        return reference.day_before(fifteenth)
    thursday = next(day for day in days_from(fifteenth, fifteenth + 7 * DAY) if day.weekday() == 3)
    return reference.day_before(thursday + DAY)


def contract_of(listing, reference):
    return own_terms(listing) if listing.tick else reference.specification(listing.code)


def lot_of(terms):
    return terms.deliverables.get(terms.underlying, 0)


def names_dates(resolution):
    return resolution.last_trading_day or resolution.settlement_day


def would_pass(terms, resolution, settlement_is_safe):
    """Whether a date that a resolution replaces comes before it takes effect."""
    last = resolution.last_trading_day and terms.last_trading_day < resolution.effective
    return last or (
        resolution.settlement_day and terms.settlement_day < resolution.effective and not settlement_is_safe
    )


def settles_too_soon(terms):
    return terms.named_settlement_day < terms.last_trading_day + DAY * (terms.settlement == "staged")


class Terms:
    """Every version of one series' terms, and what is wrong with the records that made them."""

    def __init__(self, listing, resolutions, reference, foresees=True, edition=None):
        """`edition` is that of the close, if there has been one."""
        self.edition = edition or reference.edition
        self.foresees = foresees and reference.edition > 1
        self.listing, self.reference = listing, reference
        self.specification = spec = contract_of(listing, reference)
        self.faults, self.closed_days = set(), set()  # the latter are the faults of naming a day that does not trade
        # Those that are judged only when a resolution is booked: its powers, its notice and its deadline.
        self.faults_on_arrival, self.past_deadline = set(), set()
        self.naming_dates = [resolution for resolution in in_order(resolutions) if names_dates(resolution)]
        first = like(spec, deliverables={}, named_last_day=listing.last_trading_day, named_settlement_day=None)
        first.cancel_delivery, first.underlying = False, spec.underlying or spec.symbol
        first.deliverables = {first.underlying: spec.lot}
        amendments = [each for each in reference.all("amendment") if each.symbol == spec.symbol and not spec.own_terms]
        self.amendments = in_order(amendments)
        # The expiry rule of the first trading day is the series' own from the outset.
        for amendment in self.amendments:
            if amendment.expiry and amendment.effective <= listing.first_trading_day and spec.expiry != "never":
                first.expiry = amendment.expiry
        self.versions = [(date.min, self.dated(first))]
        for change in in_order([*amendments, *resolutions]):
            apply = self.resolved if change.type == "resolution" else self.amended
            self.versions.append((change.effective, apply(self.versions[-1][1], change)))

    def on(self, day, published_by=date.max):
        """A date that would pass before a resolution replaces it is replaced at once, if that is published."""
        terms = next(terms for since, terms in reversed(self.versions) if since <= day)
        settlement_is_safe = False
        for resolution in self.naming_dates if self.foresees else ():
            if day < resolution.effective and resolution.published <= published_by:
                if would_pass(terms, resolution, settlement_is_safe):
                    terms = self.with_dates(terms, resolution)
                elif resolution.last_trading_day:
                    break  # This one comes in time, so the later ones do not replace today's date.
                else:
                    settlement_is_safe = True
        return terms

    def with_dates(self, terms, resolution):
        last, settlement = resolution.last_trading_day, resolution.settlement_day
        named = {"named_last_day": last or terms.named_last_day}
        return self.dated(like(terms, **named, named_settlement_day=settlement or terms.named_settlement_day))

    def dated(self, terms):
        """Works out the dates that come from a rule. A `listed` series with no date never ends."""
        ruled = terms.expiry not in ("listed", "never")
        by_rule = ruled and last_day_by_rule(terms.expiry, self.listing.code, self.reference)
        terms.last_trading_day = last = terms.named_last_day or by_rule or NEVER
        staged = terms.settlement == "staged"
        terms.settlement_day = self.next_day_of_delivery(last) if staged else last
        # A named day lapses if a calendar or an amendment moves the last trading day past it.
        if terms.named_settlement_day and not settles_too_soon(terms):
            terms.settlement_day = terms.named_settlement_day
        terms.final_day = last if staged else terms.settlement_day
        return terms

    def can_deliver_on(self, day):
        markets = self.specification.settles_on if self.edition > 2 else ("shares",)
        return all(self.reference.trades_on(day, market) for market in markets)

    def next_day_of_delivery(self, day):
        return day + DAY if self.can_deliver_on(day + DAY) else self.next_day_of_delivery(day + DAY)

    def amended(self, old, amendment):
        listed_later = amendment.effective <= self.listing.first_trading_day
        if self.on(amendment.effective - DAY).settlement_day < amendment.effective and not listed_later:
            return old
        new = like(old, **{name: getattr(amendment, name) for name in given(amendment, AMENDED)})
        if old.expiry == "never":
            new.expiry, new.rounding, new.final_cap = old.expiry, old.rounding, old.final_cap
        if amendment.lot:
            new.deliverables = old.deliverables | {old.underlying: amendment.lot}
        self.dated(new)
        too_near = min(old.last_trading_day, new.last_trading_day) < amendment.effective
        if listed_later or too_near or new.expiry == "listed":
            new.expiry = old.expiry
        return self.dated(new)

    def resolved(self, old, resolution):
        new = self.with_dates(old, resolution)
        new.cancel_delivery = resolution.cancel_delivery or old.cancel_delivery
        if resolution.lot:
            new.lot, new.deliverables = resolution.lot, old.deliverables | {old.underlying: resolution.lot}
        new.deliverables = resolution.deliverables or new.deliverables
        key, effective = ("resolution", resolution.id), resolution.effective
        broken = {
            "not_permitted": not self.permitted(resolution),
            "short_notice": not (
                resolution.waiver or self.reference.has_notice(resolution, self.notice(resolution, old))
            ),
            "bad_dates": new.settlement == "staged"
            and self.reference.edition > 2
            and resolution.settlement_day
            and not self.can_deliver_on(resolution.settlement_day),
        }
        self.faults_on_arrival |= {(code, key) for code in broken if broken[code]}
        if effective > old.settlement_day or (resolution.last_trading_day and effective > old.last_trading_day):
            self.past_deadline.add(key)
        if self.has_bad_dates(resolution, new):
            self.faults.add(("bad_dates", key))
        elif self.names_closed_day(resolution, new):
            self.faults.add(("bad_dates", key))
            self.closed_days.add(("bad_dates", key))
        return new

    def permitted(self, resolution):
        spec = self.specification
        if resolution.deliverables and resolution.code.split("-")[0] == spec.additional:
            new_ground = resolution.ground_arose and resolution.ground_arose >= self.listing.first_trading_day
            if not (spec.reorganises_additional and new_ground):
                return False
        return resolution.ground in spec.powers and given(resolution, RESOLVED) <= spec.powers[resolution.ground][0]

    def notice(self, resolution, old):
        spec, arose = self.specification, resolution.ground_arose
        if spec.waives_notice and arose and len(self.reference.trading_days(arose, old.last_trading_day)) < 3:
            return 0
        return spec.powers[resolution.ground][1] if resolution.ground in spec.powers else 0

    def has_bad_dates(self, resolution, new):
        effective, last, settlement = resolution.effective, resolution.last_trading_day, resolution.settlement_day
        return any(
            [
                resolution.ground_arose and resolution.ground_arose > resolution.published,
                last and last < effective,
                settlement and settlement < effective,
                last and last < self.listing.first_trading_day,
                (last or settlement) and new.named_settlement_day and settles_too_soon(new),
            ]
        )

    def names_closed_day(self, resolution, new):
        named = resolution.last_trading_day, None if new.settlement == "staged" else resolution.settlement_day
        return not all(map(self.reference.trades_on, filter(None, named)))

    def listing_faults(self):
        listing = self.listing
        terms = Terms(listing, [], self.reference).on(listing.first_trading_day)
        broken = {
            "missing_date": terms.expiry == "listed" and not listing.last_trading_day,
            "not_trading_day": listing.last_trading_day and not self.reference.trades_on(listing.last_trading_day),
            "bad_dates": listing.first_trading_day > terms.last_trading_day,
        }
        return {(code, ("listing", listing.code)) for code in broken if broken[code]}
