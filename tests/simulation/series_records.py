"""Plausible records of one series on one day. Most are valid; the model says which."""

from collections import Counter
from decimal import Decimal

from tests.simulation.dice import ACCOUNTS, written
from tests.simulation.model.records import MARKET
from tests.simulation.model.rounding import worth
from tests.simulation.model.specifications import like

# Few times, so that trades tie; and both sides of each boundary in the schedules.
MORNING = ("00:00:00", "11:00:00", "11:00:00", "12:30:00.5", "13:59:59")
AFTERNOON = ("14:00:00", "15:00:00", "15:00:00", "18:45:00", "18:59:59")
NIGHT = ("19:00:00", "21:00:00", "23:55:00")
RATES = ("30", "30.8245", "30.9117", "29.55555", "31.005")


class SeriesRecords:
    def __init__(self, market, code, day):
        self.market, self.dice, self.code, self.day = market, market.dice, code, day

    @property
    def replay(self):
        return self.market.books.series[self.code].now

    @property
    def terms(self):
        return self.replay.terms.on(self.day)

    def price(self):
        centre = 2000 if self.terms.tick >= 1 else 100
        if self.terms.settlement == "cash" and self.dice.chance(3):
            centre = 0
        elif self.dice.chance(2):
            centre = centre * self.dice.pick(3, 20) // 2
        return (centre // self.terms.tick + self.dice.randint(-40, 40)) * self.terms.tick

    def exchange_rate(self):
        return self.dice.pick("45", "320.5") if self.dice.chance(4) else self.dice.choice(RATES)

    def when(self, times):
        dice, reference = self.dice, self.market.books.reference
        if times is MORNING and dice.chance(15):
            eve = reference.day_before(self.day)
            return {"time": f"{eve}T{dice.choice(NIGHT)}", "trading_day": dice.maybe(40, self.day)}
        if times is MORNING and not reference.trades_on(self.day - self.day.resolution) and dice.chance(25):
            return {"time": f"{self.day - self.day.resolution}T{dice.choice(times + AFTERNOON + NIGHT)}"}
        if dice.chance(8):
            return {"time": f"{dice.near(self.day, -2, 0)}T{dice.choice(times + NIGHT)}", "trading_day": self.day}
        return {"time": f"{self.day}T{dice.choice(times)}"}

    def trade(self, times):
        """One row; or a side with no name; or the two sides as a row each."""
        dice = self.dice
        buyer, seller = dice.sample(ACCOUNTS, 2)
        fields = {"id": self.market.new_id("T"), "code": self.code, "quantity": dice.randint(1, 4)}
        fields |= {"price": self.price(), **self.when(times)}
        if dice.chance(75):
            return [written("trade", buyer=buyer, seller=seller, **fields)]
        rows = [written("trade", buyer=buyer, **fields), written("trade", seller=seller, **fields)]
        return dice.sample(rows, dice.randint(1, 2))

    def with_details(self, rows):
        """The rows of some trades, the last with a reference or a slip, and perhaps with its fee."""
        dice, last = self.dice, rows[-1]
        last = last | dice.pick({"reference": "order 7"}, {"quantity": 5}, {"price": str(Decimal(last["price"]) * 10)})
        if "buyer" not in last or dice.chance(40):
            return [*rows[:-1], last]
        name = f"{self.code}:{last['id']}:B"
        fee = written("fee", id=name, date=dice.near(self.day, -1, 0), account=last["buyer"], amount="1.5")
        return [*rows[:-1], last, fee]

    def positions(self):
        held = Counter()
        for contract in self.replay.open_on(min(self.day, self.replay.final_on - self.day.resolution)):
            held[contract.obligation.account] += contract.obligation.sign
        return {account: quantity for account, quantity in held.items() if quantity and account != MARKET}

    def transfer(self):
        dice = self.dice
        giver, position = dice.choice([*self.positions().items(), (None, dice.pick(-3, 2, 5))])
        size = dice.randint(1, abs(position)) + dice.chance(8)
        return written(
            "transfer",
            id=self.market.new_id("M"),
            date=self.day,
            code=self.code,
            position=size if (position > 0) != dice.chance(4) else -size,
            from_account=giver,
            to_account=dice.maybe(90, dice.choice([other for other in ACCOUNTS if other != giver])),
            price=dice.maybe(45, self.price() + dice.pick(0, self.terms.tick / 2)),
        )

    def default(self, times):
        dice = self.dice
        account, position = dice.choice(list(self.positions().items()) or [("ANNA", 1)])
        return written(
            "default",
            id=self.market.new_id("D"),
            code=self.code,
            account=account,
            ground=dice.pick("variation_margin", "initial_margin"),
            quantity=dice.randint(1, abs(position)) + dice.chance(5),
            price=self.price(),
            transferee=dice.choice([other for other in (*ACCOUNTS, MARKET) if other != account]),
            penalty=dice.pick(None, 0, "500", dice.money(1, 900)),
            **self.when(times),
        )

    def session(self, name):
        """A session, with any rate and index values that it draws on."""
        dice, terms = self.dice, self.terms
        session = written(
            "clearing",
            date=self.day,
            code=self.code,
            session=dice.maybe(50 if name == "evening" else 100, name),
            price=self.price() + (terms.tick / 2 if terms.settlement == "cash" and dice.chance(20) else 0),
            initial_margin=dice.maybe(20, dice.money(5, 300)),
            price_limit=dice.maybe(15, terms.tick * dice.randint(10, 50)),
            tick_value=dice.maybe(8, dice.pick("1.23456", "0.125", "3")),
        )
        others = []
        if terms.tick_currency != "RUB":
            session |= self.limits("fx_min", "fx_max")
            if dice.chance(65):
                session["fx_rate"] = self.exchange_rate()
            if ("fx_rate" not in session or dice.chance(30)) and not self.market.has("rate", "USD", self.day, name):
                others.append(self.rate(name))
        if terms.settlement == "cash" and (self.day, name) == (terms.final_day, "evening"):
            others += [self.index() for _ in range(dice.randint(0, 3))]
            if dice.chance(65 if terms.index else 15):
                del session["price"]
        if terms.expiry == "never" and name == "evening":
            funding, dividend = dice.pick("0", "0.5", "-0.01234", "0.00255"), dice.pick("12.345", "0.00005")
            session = written("clearing", funding=dice.maybe(88, funding), dividend=dice.maybe(40, dividend)) | session
        if self.market.edition > 1 and "price" in session and terms.tick_currency == "RUB" and dice.chance(10):
            measure = like(terms, tick_value=Decimal(session.get("tick_value", terms.tick_value)))
            session["contract_value"] = str(
                worth(Decimal(session["price"]), measure) + dice.randint(-1, 2) / Decimal(100)
            )
        return [session, *others]

    def limits(self, low, high):
        return {name: value for name, value in ((low, "30.1"), (high, "30.9")) if self.dice.chance(20)}

    def rate(self, session):
        session = self.dice.maybe(50 if session == "evening" else 100, session)
        rate = written("rate", currency="USD", date=self.day, session=session, value=self.exchange_rate())
        return rate | {name: str(Decimal(limit) - Decimal("0.05")) for name, limit in self.limits("min", "max").items()}

    def index(self):
        clock = self.dice.pick("09:00:00", "12:00:00", "16:00:00", "17:45:00", "17:45:01", "22:50:00", "23:00:00")
        published = f"{self.dice.near(self.day, -self.dice.chance(50), 0)}T{clock}"
        return written("index", name="BRENT", published=published, value=self.price())

    def delivery(self, account, stage):
        dice, terms = self.dice, self.terms
        position = abs(sum(c.obligation.sign for c in self.staged() if c.obligation.account == account))
        ready, short = dice.pick(position, position + 1, dice.randint(0, position)), dice.chance(20)
        securities = {name: max(ready * number - short, 0) for name, number in terms.deliverables.items()}
        cash = (ready * (self.replay.delivery_price or Decimal(1))).quantize(Decimal("0.01"))
        return written(
            "delivery",
            code=self.code,
            account=account,
            stage=stage,
            cash_account=dice.maybe(90 if stage == 1 else 50, "c"),
            securities_account=dice.maybe(90 if stage == 1 else 50, "s"),
            compliant=dice.maybe(20, dice.chance(50)),
            cash=dice.maybe(90, max(cash - Decimal("0.01") * short, 0)),
            securities=dice.maybe(90, securities if dice.chance(70) else max(securities.values())),
        )

    def staged(self):
        return [contract for contract in self.replay.contracts if self.replay.final_on < contract.ended_on]

    def deliveries(self):
        accounts = sorted({contract.obligation.account for contract in self.staged()} - {MARKET})
        unheard = [name for name in accounts if all(d.account != name for d in self.replay.records("delivery"))]
        return [self.delivery(name, stage) for name in unheard for stage in self.dice.pick([1], [1, 2], [1, 2], [2])]

    def close(self):
        return written("clearing", date=self.day, code=self.code, session="delivery")

    def resolution(self):
        dice, terms, reference = self.dice, self.terms, self.market.books.reference
        ground = dice.choice(list(terms.powers) if dice.chance(93) else ["reorganisation", "exchange"])
        effective = dice.near(self.day, 0, dice.pick(0, 2))
        published = effective
        for _ in range(dice.pick(0, 1, 2, 3, 3, 3, 3, 3, 4, 4)):
            published = reference.day_before(published)
        changes = {
            "last_trading_day": dice.near(min(terms.last_trading_day, self.market.horizon), -2, 3),
            "settlement_day": dice.near(min(terms.settlement_day, self.market.horizon), -1, 3),
            "cancel_delivery": True,
            "settlement_price": self.price(),
            "lot": dice.pick(50, 200),
            "deliverables": dice.pick({terms.underlying: 100, "RNFT": 20}, {"NEWCO": 7}),
        }
        if ground in terms.powers and dice.chance(95):
            changes = {name: changes[name] for name in terms.powers[ground][0]}
        changes = dice.some(changes)
        if "settlement_price" in changes:
            changes["pay_difference"] = dice.pick(None, True, False)
        dates = {"published": published, "effective": effective}
        dates["ground_arose"] = dice.maybe(50, dice.near(published, -3, dice.chance(10)))
        changes["waiver"] = dice.maybe(20 * (self.market.edition > 1), "an emergency")
        return written("resolution", id=self.market.new_id("R"), code=self.code, ground=ground, **dates, **changes)

    def postponement(self):
        """A resolution that takes effect about the last trading day, or after it, and names a later one."""
        dice, reference = self.dice, self.market.books.reference
        effective = max(self.day, dice.near(self.terms.last_trading_day, -1, 1))
        return written(
            "resolution",
            id=self.market.new_id("R"),
            code=self.code,
            ground=dice.pick("suspension", "suspension", "exchange"),
            published=dice.near(self.day, -dice.pick(0, 6), 0),
            effective=effective,
            last_trading_day=reference.day_after(dice.near(effective, 0, 1)),
            waiver=dice.maybe(80 * (self.market.edition > 1), "an emergency"),
        )
