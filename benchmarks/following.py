"""How soon a follower has what one trade changed, and whether that depends on how many accounts there are."""

import json
import statistics
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager
from itertools import count

from benchmarks.timing import COMMAND, SERVER, show
from clearbook import Ledger
from clearbook.following.watched import WATCHED
from tests.support.postgres import Server

SIZES = (1_000, 100_000)
CODE, DAY, NEXT_DAY = "ROSN-12.12", "2012-10-01", "2012-10-02"
_RUNS = 21
_numbers = count()


def trade(day, buyer, seller):
    parties = {"buyer": f"A{buyer:06}", "seller": f"A{seller:06}"}
    terms = {"code": CODE, "quantity": 1, "price": 21000}
    return {"type": "trade", "id": next(_numbers), "time": f"{day}T15:00", **parties, **terms}


def crowd(ledger, accounts):
    """Each account has a position, and one in ten has collateral, which is too little."""
    listing = {"type": "listing", "code": CODE, "first_trading_day": DAY, "initial_margin": 2000}
    collateral = {"type": "collateral", "date": DAY, "amount": 100}
    ledger.ingest(
        [
            listing,
            *(trade(DAY, n, n + 1) for n in range(0, accounts, 2)),
            *(collateral | {"id": n, "account": f"A{n:06}"} for n in range(0, accounts, 10)),
            {"type": "clearing", "date": DAY, "code": CODE, "price": 21010},
        ]
    )


@contextmanager
def follower(ledger, location, command):
    """The real command, in a process of its own. Yields a function that times one trade, from its commit."""
    *_, last = ledger.ingests()
    arguments = [COMMAND, *command, "--db", location, "--follow", "--after", str(last.position)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:

        def one_trade():
            time.sleep(0.05)
            position = ledger.ingest([trade(NEXT_DAY, 0, 10)]).position
            committed = time.perf_counter()
            for message in map(json.loads, process.stdout):
                if int(message.get("position") or message.get("sequence") or 0) == position:
                    return 1000 * (time.perf_counter() - committed)
            raise RuntimeError(f"clearbook {command[0]} ended")

        try:
            one_trade()
            yield one_trade
        finally:
            process.kill()


def on_store(name, locations):
    with ExitStack() as ledgers:
        both = [(ledgers.enter_context(closing(Ledger.open(each))), each) for each in locations]
        for (ledger, _), size in zip(both, SIZES, strict=True):
            crowd(ledger, size)
        for command in (["feed"], *(["watch", report] for report in WATCHED)):
            with ExitStack() as followers:
                jobs = [followers.enter_context(follower(*each, command)) for each in both]
                few, many = zip(*([job() for job in jobs] for _ in range(_RUNS)), strict=True)
            small, large = statistics.median(few), statistics.median(many)
            show(
                f"From a trade's commit to `{' '.join(command)}`, on {name}",
                f"{large:.0f} ms among {SIZES[1]:,} accounts, at worst {max(many):.0f}; "
                f"{large / small:.2f} × the {small:.0f} ms among {SIZES[0]:,}",
                "100 ms, 1.5 ×",
                large <= min(100, 1.5 * small),
            )


def following(folder):
    on_store("SQLite", [str(folder / f"accounts-{size}.db") for size in SIZES])
    with Server(SERVER) as server:
        on_store("PostgreSQL", [server.fresh_database() for _ in SIZES])
