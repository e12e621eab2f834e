"""Whether the jobs of each day cost what they touch: the same jobs on a short history and on one ten times as long."""

import statistics
import time
from datetime import date
from random import Random

from benchmarks.timing import command, median_ms, show
from clearbook import Ledger
from clearbook.domain.reference import built_in

CODE, ACCOUNTS, TRADES = "OILF", 1000, 1000
LENGTHS = (25, 250)
_RUNS = 7


def trading_days(count):
    days, day = built_in.days(), date(2023, 1, 8)
    return [day := days.after(day) for _ in range(count)]


def day_of_trading(number, day, held_for=5):
    """Half of a day's trades close those of some days before, so that the open obligations do not pile up."""

    def opened(number):
        dice = Random(number)
        return [(*dice.sample(range(ACCOUNTS), 2), dice.randint(1, 9)) for _ in range(TRADES // 2)]

    closing = (
        [(seller, buyer, quantity) for buyer, seller, quantity in opened(number - held_for)]
        if number >= held_for
        else []
    )
    trades = [
        {
            "type": "trade",
            "id": f"{number}-{n}",
            "time": f"{day}T15:00",
            "code": CODE,
            "quantity": quantity,
            "price": 7000 + n % 50,
        }
        | {"buyer": f"A{buyer:04}", "seller": f"A{seller:04}"}
        for n, (buyer, seller, quantity) in enumerate([*opened(number), *closing])
    ]
    return [
        *trades,
        {"type": "rate", "currency": "USD", "date": str(day), "value": 70 + number % 5},
        {"type": "clearing", "date": str(day), "code": CODE, "price": 7000 + number % 40, "funding": "0.01"},
    ]


def opening(day):
    return [
        {"type": "specification", "symbol": CODE, "like": "BR", "expiry": "never", "tick": 1, "tick_value": "0.01"},
        {"type": "listing", "code": CODE, "first_trading_day": str(day), "initial_margin": 100, "price_limit": 500},
        *(
            {"type": "collateral", "id": n, "date": str(day), "account": f"A{n:04}", "amount": 10**6}
            for n in range(ACCOUNTS)
        ),
    ]


class History:
    """A ledger of so many days, the last of which came after a checkpoint."""

    def __init__(self, folder, length):
        self.db, self._key = folder / f"days-{length}.db", folder / f"days-{length}"
        *self.days, self.today = trading_days(length + 1)
        self.ledger = Ledger.open(self.db)
        self.ledger.ingest(opening(self.days[0]))
        for number, day in enumerate(self.days[:-1]):
            self.ledger.ingest(day_of_trading(number, day))
        command("keygen", self._key)
        command("checkpoint", "--db", self.db, "--key", f"{self._key}.key", "--output", f"{self._key}.checkpoint")
        self.yesterday = day_of_trading(length - 1, self.days[-1])
        self.last = self.ledger.ingest(self.yesterday).position

    def verify_since(self):
        return _seconds(
            lambda: command(
                "verify", "--db", self.db, "--since", f"{self._key}.checkpoint", "--public-key", f"{self._key}.pub"
            )
        )

    def last_days_exceptions(self):
        return _seconds(lambda: list(self.ledger.exceptions(since=self.days[-1])))

    def undo(self):
        return _seconds(lambda: self.ledger.undo(self.last, "a benchmark", dry_run=True))

    def correct_trade(self):
        return self._correct(self.yesterday[0] | {"price": 7100})

    def correct_price(self):
        return self._correct(self.yesterday[-1] | {"price": 7100})

    def correct_rate(self):
        return self._correct(self.yesterday[-2] | {"value": 80})

    def _correct(self, record):
        """A dry run does all the work but the commit, and leaves each run the same ledger."""
        correction = {
            "type": "correction",
            "id": "K",
            "date": str(self.today),
            "reason": "a benchmark",
            "record": record,
        }
        return _seconds(lambda: self.ledger.ingest([correction], dry_run=True))


def _seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def daily_jobs(folder):
    short, long = (History(folder, length) for length in LENGTHS)
    jobs = {
        "A correction of yesterday's trade": History.correct_trade,
        "… of its price": History.correct_price,
        "… of its rate": History.correct_rate,
        "An undo of the last ingest": History.undo,
        "`exceptions --from` the last day": History.last_days_exceptions,
        "`verify --since`, with start-up": History.verify_since,
    }
    for name, job in jobs.items():
        before, after = map(statistics.median, zip(*((job(short), job(long)) for _ in range(_RUNS)), strict=True))
        figures = (
            f"{after / before:.2f} ×: {before * 1000:.0f} ms after {LENGTHS[0]} days, "
            f"{after * 1000:.0f} ms after {LENGTHS[1]}"
        )
        show(name, figures, "1.5 ×", after <= 1.5 * before)
    whole = median_ms(lambda: list(long.ledger.exceptions()), 3)
    by_balances = _seconds(lambda: [list(long.ledger.balances(as_of=day)) for day in long.days]) * 1000
    show(
        f"`exceptions` over {LENGTHS[1]} days",
        f"{whole:.0f} ms: {by_balances / whole:.1f} × as fast as each day's `balances`",
        "5 ×",
        by_balances >= 5 * whole,
    )
    statement = median_ms(lambda: list(long.ledger.statement(account="A0001")))
    show(f"A `statement` of one account over {LENGTHS[1]} days", f"{statement:.0f} ms", "100 ms", statement <= 100)
    for each in (short, long):
        each.ledger.close()
