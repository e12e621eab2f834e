"""Tries one market on a new ledger."""

from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from clearbook import Ledger
from tests.simulation import live, twins
from tests.simulation.clerk import Operator
from tests.simulation.connecting import store_at
from tests.simulation.market import Market
from tests.simulation.reach import reached
from tests.simulation.trial import Trial

MEMORY = Path("/dev/shm")
OTHERS_MISTAKES = ("mistakes", "corrections", "general corrections", "undos", "delays")


@contextmanager
def sqlite_location():
    with TemporaryDirectory(prefix="clearbook-", dir=MEMORY if MEMORY.is_dir() else None) as folder:
        yield f"{folder}/books.db"


@contextmanager
def postgres_location(server):
    url = server.fresh_database()
    try:
        yield url
    finally:
        server.release(url)


def live_through(plan, trial, thorough):
    """The operator's market has no mistakes but the operator's own."""
    if plan.operator:
        market = Market(replace(plan, spared=[*plan.spared, *OTHERS_MISTAKES]))
        market.live()
        with trial:
            Operator(trial, market).work()
            trial.audit.finish(thorough)
    else:
        trial.run(Market(plan).live(), thorough)


def simulate(plan, new_location, first_release=None, thorough=False):
    """Tries one market, and counts what it did. An error bears the `steps` that led to it."""
    plan = plan if first_release else replace(plan, old_days=0)
    with new_location() as location:
        trial = Trial(location, plan.seed, first_release)
        try:
            live_through(plan, trial, thorough)
            if plan.twin == "live":
                trial.tally += live.compare(trial, new_location)
            elif plan.twin:
                with trial, new_location() as other, store_at(other) as store:
                    trial.tally += twins.compare(plan.twin, trial, Ledger(store))
        except Exception as error:
            error.add_note(f"Repeat it with: scripts/simulate --plan '{plan}'")
            error.steps = trial.steps
            raise
    things = reached(trial.books) | ({"an operator"} if plan.operator else set())
    return trial.tally + Counter(["markets", *(f"markets with {thing}" for thing in things)])
