"""A series' terms on a day: its specification and listing, as resolutions and amendments have changed them."""

from datetime import date

from tests.simulation.model.records import AMENDED, RESOLVED, given
from tests.simulation.model.reference import DAY, days_from
from tests.simulation.model.specifications import like


def in_order(changes):
    return sorted(changes, key=lambda c: (c.effective, c.type == "resolution", c.published, c.id))


def last_day_by_rule(expiry, code, reference):
    month, year = code.split("-")[1].split(".")
    fifteenth = date(2000 + int(year), int(month), 15)
    if expiry == "before_15th":
        return reference.day_before(fifteenth)
    thursday = next(day for day in days_from(fifteenth, fifteenth + 7 * DAY) if day.weekday() == 3)
    return reference.day_before(thursday + DAY)


def settles_too_soon(terms):
    return terms.named_settlement_day < terms.last_trading_day + DAY * (terms.settlement == "staged")


class Terms:
    """Every version of one series' terms, and what is wrong with the records that made them."""

    def __init__(self, listing, resolutions, reference):
        self.listing, self.reference = listing, reference
        self.specification = spec = reference.specification(listing.code)
        self.faults = set()
        first = like(spec, deliverables={}, named_last_day=listing.last_trading_day, named_settlement_day=None)
        first.cancel_delivery, first.underlying = False, spec.underlying or spec.symbol
        first.deliverables = {first.underlying: spec.lot}
        amendments = [amendment for amendment in reference.amendments if amendment.symbol == spec.symbol]
        # The expiry rule of the first trading day is the series' own from the outset.
        for amendment in in_order(amendments):
            if amendment.expiry and amendment.effective <= listing.first_trading_day:
                first.expiry = amendment.expiry
        self.versions = [(date.min, self.dated(first))]
        for change in in_order([*amendments, *resolutions]):
            apply = self.resolved if change.type == "resolution" else self.amended
            self.versions.append((change.effective, apply(self.versions[-1][1], change)))

    def on(self, day):
        return next(terms for since, terms in reversed(self.versions) if since <= day)

    def dated(self, terms):
        """Works out the dates that come from a rule. A `listed` series with no date never ends."""
        by_rule = terms.expiry != "listed" and last_day_by_rule(terms.expiry, self.listing.code, self.reference)
        terms.last_trading_day = last = terms.named_last_day or by_rule or date(2999, 1, 1)
        staged = terms.settlement == "staged"
        terms.settlement_day = self.reference.day_after(last, "shares") if staged else last
        # A named day lapses if a calendar or an amendment moves the last trading day past it.
        if terms.named_settlement_day and not settles_too_soon(terms):
            terms.settlement_day = terms.named_settlement_day
        terms.final_day = last if staged else terms.settlement_day
        return terms

    def amended(self, old, amendment):
        listed_later = amendment.effective <= self.listing.first_trading_day
        if old.settlement_day < amendment.effective and not listed_later:
            return old
        new = like(old, **{name: getattr(amendment, name) for name in given(amendment, AMENDED)})
        if amendment.lot:
            new.deliverables = old.deliverables | {old.underlying: amendment.lot}
        self.dated(new)
        too_near = min(old.last_trading_day, new.last_trading_day) < amendment.effective
        if listed_later or too_near or new.expiry == "listed":
            new.expiry = old.expiry
        return self.dated(new)

    def resolved(self, old, resolution):
        new = like(
            old,
            named_last_day=resolution.last_trading_day or old.named_last_day,
            named_settlement_day=resolution.settlement_day or old.named_settlement_day,
            cancel_delivery=resolution.cancel_delivery or old.cancel_delivery,
        )
        if resolution.lot:
            new.deliverables = old.deliverables | {old.underlying: resolution.lot}
        new.deliverables = resolution.deliverables or new.deliverables
        self.dated(new)
        broken = {
            "not_permitted": not self.permitted(resolution),
            "short_notice": not self.reference.has_notice(resolution, self.notice(resolution, old)),
            "bad_dates": self.has_bad_dates(resolution, old, new),
        }
        self.faults |= {(code, ("resolution", resolution.id)) for code in broken if broken[code]}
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

    def has_bad_dates(self, resolution, old, new):
        effective, last, settlement = resolution.effective, resolution.last_trading_day, resolution.settlement_day
        staged, trades_on = new.settlement == "staged", self.reference.trades_on
        return any(
            [
                resolution.ground_arose and resolution.ground_arose > resolution.published,
                effective > old.settlement_day,
                last and (last < effective or not trades_on(last) or effective > old.last_trading_day),
                settlement and (settlement < effective or not (staged or trades_on(settlement))),
                last and last < self.listing.first_trading_day,
                (last or settlement) and new.named_settlement_day and settles_too_soon(new),
            ]
        )

    def listing_faults(self):
        listing = self.listing
        terms = Terms(listing, [], self.reference).on(listing.first_trading_day)
        broken = {
            "missing_date": terms.expiry == "listed" and not listing.last_trading_day,
            "not_trading_day": listing.last_trading_day and not self.reference.trades_on(listing.last_trading_day),
            "bad_dates": listing.first_trading_day > terms.last_trading_day,
        }
        return {(code, ("listing", listing.code)) for code in broken if broken[code]}
