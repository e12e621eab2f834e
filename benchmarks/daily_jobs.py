"""Whether the jobs of each day cost what they touch: the same jobs on a short history and on one ten times as long."""

import json
import statistics
from datetime import date
from functools import partial
from pathlib import Path
from random import Random

from benchmarks.browsing import Reader, serving, token
from benchmarks.timing import command, median_ms, medians_in_turn, show
from clearbook import Ledger
from clearbook.domain.reference import built_in

CODE, ACCOUNTS, TRADES = "OILF", 1000, 1000
LENGTHS = (25, 250)
_RUNS = 7
_PAGES = (
    *("statement", "its statement", "corrections", "its corrections", "a correction", "ingests", "why a charge"),
    *("short accounts", "at a time", "sums by month", "a mistyped name", "integrity", "API", "search"),
)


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

    def jobs(self):
        """The arguments of each command. A dry run does all but commit, and leaves each run the same ledger."""
        wrong = {"trade": (0, {"price": 7100}), "price": (-1, {"price": 7100}), "rate": (-2, {"value": 80})}
        jobs = {}
        for name, (index, change) in wrong.items():
            (path := Path(f"{self._key}-{name}.jsonl")).write_text(json.dumps(self.correction(index, change)))
            jobs[f"A correction of yesterday's {name}"] = ["ingest", path, "--dry-run"]
        signed = ["--since", f"{self._key}.checkpoint", "--public-key", f"{self._key}.pub"]
        return jobs | {
            "An undo of the last ingest": ["undo", self.last, "--reason", "a benchmark", "--dry-run"],
            "`exceptions --from` the last day": ["exceptions", "--from", self.days[-1]],
            "`verify --since`": ["verify", *signed],
        }

    def correction(self, index, change):
        right = self.yesterday[index] | change
        return {"type": "correction", "id": "K", "date": str(self.today), "reason": "a benchmark", "record": right}


def _compare(name, jobs):
    before, after = medians_in_turn(jobs, _RUNS)
    figures = f"{after / before:.2f} ×: {before:.0f} ms after {LENGTHS[0]} days, {after:.0f} ms after {LENGTHS[1]}"
    show(name, figures, "1.5 ×", after <= 1.5 * before)


def _whole_history(history):
    ledger = history.ledger
    whole = median_ms(lambda: list(ledger.exceptions()), 3)
    by_balances = median_ms(lambda: [list(ledger.balances(as_of=day)) for day in history.days], 1)
    figures = f"{whole:.0f} ms: {by_balances / whole:.1f} × as fast as each day's `balances`"
    show(f"`exceptions` over {LENGTHS[1]} days", figures, "5 ×", by_balances >= 5 * whole)
    statement = median_ms(lambda: list(ledger.statement(account="A0001")))
    show(f"A `statement` of one account over {LENGTHS[1]} days", f"{statement:.0f} ms", "100 ms", statement <= 100)


def _pages(history, folder):
    """Each address is asked for once, so that no answer comes from the server's memory."""
    charge = {"type": "charge", "id": 1, "date": str(history.today), "account": "A0001", "amount": 1, "reason": "late"}
    history.ledger.ingest([history.correction(0, {"price": 7100}), charge])
    with token(history.db) as secret, serving(history.db, folder / "access.log") as port:
        reader = Reader(port, secret)
        client = reader.connect()
        client.get("/series")
        for kind in _PAGES:
            taken = statistics.median(map(client.time, reader.pages[kind][:_RUNS]))
            show(f"The page: {kind}", f"{taken:.0f} ms", "100 ms", taken <= 100)


def daily_jobs(folder):
    both = [History(folder, length) for length in LENGTHS]
    jobs = [each.jobs() for each in both]
    for name in jobs[0]:
        _compare(name, [partial(command, *own[name], "--db", each.db) for each, own in zip(both, jobs, strict=True)])
    corrections = [partial(each.ledger.ingest, [each.correction(0, {"price": 7100})], dry_run=True) for each in both]
    _compare("That correction of a trade from Python, with no start-up", corrections)
    _whole_history(both[-1])
    _pages(both[-1], folder)
    for each in both:
        each.ledger.close()
