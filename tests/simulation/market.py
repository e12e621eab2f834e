"""Lives through one small market, day by day, and cuts its records into ingests."""

from contextlib import suppress
from datetime import date
from itertools import count

from tests.simulation import general_records, mistakes
from tests.simulation.dice import Dice, written
from tests.simulation.model.amending import amended, is_mendable
from tests.simulation.model.books import CALENDAR_NEWS, Books
from tests.simulation.model.records import EDITION, Refusal, Unmodelled
from tests.simulation.model.reference import DAY
from tests.simulation.plans import BY_OWN_TERMS, PERPETUALS
from tests.simulation.series_records import AFTERNOON, MORNING, SeriesRecords
from tests.simulation.steps import Step

LONGEST = 24  # days; resolutions could put expiry off for ever


class Market:
    """Asks the model how things stand, so that most of its records make sense and it reaches expiry."""

    def __init__(self, plan):
        self.plan, self.dice, self.ids = plan, Dice(str(plan)), count(1)
        self.steps, self.batch, self.accepted = [], [], []
        self.sent, self.delayed = [], []  # records as first written, to repeat or correct; groups held back
        self.edition = 1 if plan.old_days else EDITION
        # The books without and with the batch that is being gathered.
        self.committed = self.books = Books.of_format_1() if plan.old_days else Books()
        self.days = {}  # by the number of each step, the day on which it was taken
        month, year = map(int, plan.month.split("."))
        self.start = self.expiry = date(2000 + year, month, self.dice.pick(14, 14, 14, 19, 23))
        if plan.month != "3.26" or "BR" not in plan.symbols:
            self.start = self.expiry = self.expiry.replace(day=14)
        for _ in range(plan.days):
            self.start = self.books.reference.day_before(self.start)
        self.day, self.horizon = self.start, self.expiry + 3 * DAY
        self.unopened = list(plan.symbols)

    def live(self):
        days_left = self.dice.randint(1, 3)
        while days_left and self.day < self.start + LONGEST * DAY:
            if self.day == self.start + self.plan.old_days * DAY:
                self.send()
                self.edition = EDITION
            for symbol in [s for s in self.unopened if self.edition > 1 or s not in (*PERPETUALS, *BY_OWN_TERMS)]:
                self.open(symbol)
            self.live_through(self.day)
            ended = not self.unopened and all(map(self.has_ended, self.codes()))
            days_left -= ended and self.edition > 1 and self.books.reference.trades_on(self.day)
            self.day += DAY
        if self.dice.chance(40):
            self.repeat()
        self.send()
        return self.steps

    def has_ended(self, code):
        """A series that is left standing past its last day is given a few days more, in which to be resumed."""
        replay = self.books.series[code].now
        terms = replay.terms.on(self.day)
        last = self.expiry if terms.expiry == "never" else terms.settlement_day
        return last + (2 * DAY if replay.final_on == date.max else 0 * DAY) <= self.day

    def take(self, records=(), **options):
        number = len(self.steps) + 1
        self.steps.append(Step(number, list(records), edition=self.edition, **options))
        self.days[number] = self.day

    def new_id(self, prefix):
        return f"{prefix}{next(self.ids)}"

    def codes(self):
        return sorted(code for code, series in self.books.series.items() if series.now.listing)

    def has(self, *identity):
        return identity in self.books.recorded

    def meets(self, trouble, percent):
        return trouble not in self.plan.spared and self.dice.chance(percent * (2 if trouble == self.plan.rife else 1))

    def uses(self, extra, percent):
        return extra in self.plan.extras and self.edition > 1 and self.dice.chance(percent)

    def offer(self, records):
        """Adds records to the batch; if that would have it refused, sends it so, and goes on without them."""
        if not records:
            return
        if "mistakes" in self.plan.spared:
            self.attempt(records, records)
            return
        if self.meets("mistakes", 6):
            self.attempt([self.dice.pick(mistakes.spoiled, mistakes.altered)(self.dice, self.dice.choice(records))], [])
        spelled = [self.respelled(record) if self.dice.chance(10) else record for record in records]
        if self.sent and self.dice.chance(10):
            spelled.append(self.respelled(self.dice.choice(self.sent)))
        self.attempt(spelled, records)

    def respelled(self, record):
        return mistakes.respelled(self.dice, record, self.books)

    def attempt(self, records, as_first_written):
        batch = list(self.batch)
        for record in records:
            batch.insert(self.dice.randint(0, len(batch)), record)
        try:
            self.books = self.committed.ingest(batch, self.next_ingest, self.edition)
        except Refusal:
            self.take(batch, partial=self.uses("partial", 35))
            return
        except Unmodelled:
            return
        self.batch = batch
        self.sent += as_first_written
        if self.dice.chance(self.plan.batching):
            self.send()

    def send(self):
        if self.batch:
            new = self.edition > 1
            self.take(
                self.batch,
                strict=new and self.dice.chance(10),
                failed_write=new and self.meets("outages", 6),
                reopened=self.meets("outages", 6),
                tried_out=self.uses("trial undos", 20),
            )
            self.accepted.append(self.steps[-1])
        self.batch, self.committed = [], self.books

    @property
    def next_ingest(self):
        """The number under which the model has the batch: the step that sends it is not yet known."""
        return len(self.accepted)

    def undo(self):
        """Takes back a recent ingest, and loads most of what went with it again."""
        self.send()
        if not self.books.log:
            return
        number = self.dice.choice(self.books.log[-self.dice.pick(1, 2, 4, 12) :]).number
        without, taken = self.books.undo(number)
        and_later, target = self.dice.chance(70), self.accepted[number].number
        self.take(undoes=target, and_later=and_later, failed_write=self.meets("outages", 10))
        if (and_later or len(taken) == 1) and not self.books.seal_forbids(without, taken):
            self.committed = self.books = without
            if self.dice.chance(10):
                self.take(undoes=target)
            for step in (self.accepted[each.number] for each in taken if self.dice.chance(80)):
                self.attempt(step.records, [])
                self.send()

    def tell_calendar_news(self):
        self.send()
        self.committed = self.books = self.books.ingest(CALENDAR_NEWS, self.next_ingest)
        self.take(calendar_news=True)
        self.accepted.append(self.steps[-1])

    def repeat(self):
        """Loads a recent file again."""
        self.send()
        if self.accepted:
            self.attempt(self.dice.choice(self.accepted[-4:]).records, [])
            self.send()

    def seal(self, day):
        """Seals the days so far, and then throws at them records that should have come before."""
        dice = self.dice
        self.offer([written("seal", date=dice.near(day, -dice.pick(0, 0, 0, 2), dice.pick(0, 0, 2)))])
        self.send()
        for _ in range(dice.randint(0, 3) if self.books.seals else 0):
            self.offer(self.overlooked(day))

    def overlooked(self, day):
        if self.codes() and self.dice.chance(50):
            return mistakes.overlooked(self, self.dice.choice(self.codes()), day)
        return [mistakes.overlooked_news(self, self.dice.near(day, -4, 0))]

    def amend(self, day):
        """Sends some records again, with one of them mended, and now and then with one that was left out."""
        self.send()
        dice, number = self.dice, self.next_ingest
        records = dice.sample(self.sent, min(len(self.sent), 3))
        records = [mistakes.altered(dice, each) for each in records[:1]] + records[1:]
        records += self.overlooked(day) if dice.chance(40) else []
        with suppress(Unmodelled):
            lines = [line for line, record in enumerate(records, 1) if is_mendable(self.books, record, number)]
            self.take(records, amend=day)
            with suppress(Refusal):
                self.committed = self.books = self.books.ingest(amended(records, lines, day, number), number)
                self.accepted.append(self.steps[-1])

    def open(self, symbol):
        dice, records = self.dice, []
        self.unopened.remove(symbol)
        code = symbol if symbol in PERPETUALS else f"{symbol}-{self.plan.month}"
        first_day = dice.near(self.start, -4, dice.chance(10))
        if symbol in BY_OWN_TERMS or (symbol in ("RUAL", "BR") and self.edition > 1 and dice.chance(10)):
            self.offer([general_records.listing_with_terms(self, code, first_day)])
            return
        if symbol not in self.books.reference.specifications:
            specification = general_records.specification(dice, symbol)
            self.attempt([specification], [specification])
        if dice.chance(90):
            records.append(general_records.tariff(dice, symbol, self.start - 30 * DAY))
        self.offer([*records, general_records.listing(self, code, first_day)])

    def live_through(self, day):
        trading, new = self.books.reference.trades_on(day), self.edition > 1
        if new and self.books.log and not self.books.reference.knows_weekends and self.dice.chance(25):
            self.tell_calendar_news()
        if self.meets("reference", 18):
            self.send()
            self.offer(general_records.reference_news(self, day))
        if self.meets("amendments", 10):
            self.offer([general_records.amendment(self, day)])
        if self.uses("members", 100 if day == self.start else 45):
            self.offer(general_records.members_news(self, day))
        if self.dice.chance(3):
            self.repeat()
        if self.dice.chance(30):
            self.offer([general_records.payment(self, day)])
        self.correct_general(day)
        for code in self.codes():
            today = SeriesRecords(self, code, day)
            if today.terms.index and today.replay.final_on < day and self.meets("delays", 40):
                self.send()
                self.offer([SeriesRecords(self, code, today.replay.final_on).index()])
            if today.terms.tick_currency != "RUB" and self.meets("delays", 10):
                self.offer([SeriesRecords(self, code, self.books.reference.day_before(day)).rate("evening")])
            self.postpone(today)
            if self.meets("resolutions", 22 if trading and day <= today.terms.settlement_day else 3):
                self.resolve(today)
            self.correct(code, day, (45 if today.replay.settled_on < day else 18) if trading else 1)
            if code in self.codes():
                self.clear(today)
                self.correct(code, day, 6 if trading else 0)
        self.correct_general(day)
        if self.delayed and self.dice.chance(50):
            self.offer(self.delayed.pop())
        if self.uses("amending", 45 if trading else 3):
            self.amend(day)
        if self.uses("seals", 55):
            self.seal(day)
        if new and self.meets("undos", 14):
            self.undo()

    def postpone(self, today):
        """Puts off a last trading day that is near or was missed, and may then close the old one."""
        last = today.terms.last_trading_day
        missed = last < today.day and today.replay.final_on == date.max
        if abs(last - today.day) < 4 * DAY and self.meets("suspensions", 50 if missed else 6):
            self.offer([today.postponement()])
            if self.dice.chance(50):
                self.send()
                self.offer([written("calendar", date=last, trading=False)])

    def correct_general(self, day):
        if self.edition > 1 and self.meets("general corrections", 15):
            self.offer_corrections([mistakes.general_correction(self, day) for _ in range(self.dice.pick(1, 1, 1, 2))])

    def offer_corrections(self, corrections):
        self.offer(corrections)
        if self.has("correction", corrections[0]["id"]):
            self.sent += [correction["record"] for correction in corrections if "record" in correction]

    def resolve(self, today):
        resolution = today.resolution()
        self.offer([resolution])
        additional = today.terms.additional
        if additional and self.dice.chance(70 if "deliverables" in resolution else 3):
            self.offer([general_records.listing(self, f"{additional}-{self.plan.month}", today.day)])

    def correct(self, code, day, percent):
        while code in self.codes() and self.meets("corrections", percent):
            self.offer_corrections(mistakes.corrections(self, code, day))
            percent /= 2

    def clear(self, today):
        dice, day, terms = self.dice, today.day, today.terms
        if self.books.reference.trades_on(day) and today.replay.listing.first_trading_day <= day:
            if day <= terms.last_trading_day:
                self.transfer(today)
                self.trade(today, MORNING)
            if day <= terms.final_day and dice.chance(30):
                self.offer(today.session("intraday"))
            if day <= terms.last_trading_day:
                self.trade(today, AFTERNOON)
            self.hold_evening(today)
        if day == terms.settlement_day and today.replay.open_contracts():
            self.close(today)

    def transfer(self, today):
        if self.edition > 1 and self.meets("transfers", 18):
            self.offer([today.transfer() for _ in range(self.dice.pick(1, 1, 2))])

    def trade(self, today, times):
        rows = [row for _ in range(self.dice.pick(0, 1, 1, 2)) for row in today.trade(times)]
        if self.meets("defaults", 20) and today.positions():
            self.offer([today.default(times)])
        if self.uses("late trades", 35):
            self.take_a_position(today, times)
        if rows and self.uses("late trades", 25):
            rows = today.with_details(rows)
        if self.meets("delays", 8):
            self.delayed.append(rows)
        elif self.meets("delays", 8):
            tomorrow = SeriesRecords(self, today.code, self.books.reference.day_after(today.day))
            self.offer(rows + tomorrow.trade(times))
            self.transfer(tomorrow)
        else:
            self.offer(rows)

    def take_a_position(self, today, times):
        """A default or a transfer, and then a trade that comes before it and may leave it without its position."""
        if self.dice.chance(70):
            self.offer([today.default(times[-1:])])
        else:
            self.offer([SeriesRecords(self, today.code, self.books.reference.day_after(today.day)).transfer()])
        self.send()
        self.offer(today.trade(times[:-1]))

    def hold_evening(self, today):
        day, terms = today.day, today.terms
        if day in (terms.last_trading_day, terms.final_day):
            for _ in range(0 if self.meets("suspensions", 8) else 2):
                if not self.has("clearing", today.code, day, "evening") and not self.meets("delays", 5):
                    self.offer(today.session("evening"))
        elif day < terms.final_day:
            self.offer([] if self.meets("delays", 15) else today.session("evening"))
        elif self.dice.chance(20):
            repeated = {"price": str(today.replay.final_price)} if today.replay.final_price else {}
            self.offer([today.session("evening")[0] | self.dice.pick(repeated, repeated, {})])

    def close(self, today):
        records = today.deliveries()
        if self.meets("delays", 15):
            self.delayed.append(records[-1:])
            records = records[:-1]
        if self.dice.chance(50):
            self.offer(records)
            records = []
        self.offer([*records, today.close()])
