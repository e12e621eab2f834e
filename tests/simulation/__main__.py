"""Try random markets on a real ledger and on a naive model of the rules, until they disagree.

A failure prints its seed, the command that repeats it, and the fewest records that show it.
"""

import argparse
import gc
import json
import secrets
import sys
import time
import traceback
from collections import Counter
from contextlib import ExitStack
from functools import partial
from itertools import count, islice

from tests.simulation.market import Market
from tests.simulation.plans import Plan
from tests.simulation.plants import PLANTS
from tests.simulation.runs import draw_plans, postgres_location, simulate, sqlite_location
from tests.simulation.shrinking import shrunk
from tests.simulation.trial import Trial
from tests.support.postgres import Server

ROUND = 200  # markets drawn from each seed, counting up from the first


def options():
    parser = argparse.ArgumentParser(prog="scripts/simulate", description=__doc__)
    parser.add_argument("--markets", type=int, help=f"how many to try (default: {ROUND}, or all that --minutes allows)")
    parser.add_argument("--minutes", type=float, help="stop after this long")
    parser.add_argument("--store", choices=["sqlite", "postgres"], default="sqlite")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9), help="default: a random one")
    parser.add_argument("--plan", type=Plan.read, help="repeat the one market that a failure printed")
    parser.add_argument("--thorough", action="store_true", help="ask every report about every day, not a sample")
    parser.add_argument("--keep-going", action="store_true", help="go on after a failure, and do not cut it down")
    parser.add_argument("--plant", choices=PLANTS, help="plant a bug in memory, to see the simulation catch it")
    return parser.parse_args()


def plans_to_try(asked):
    if asked.plan:
        return [asked.plan]
    return islice(distinct_plans(asked.seed), asked.markets or (None if asked.minutes else ROUND))


def distinct_plans(first_seed):
    """Hypothesis begins each seed with the same simple plans."""
    seen = set()
    for plan in (plan for seed in count(first_seed) for plan in draw_plans(seed, ROUND)):
        if str(plan) not in seen:
            seen.add(str(plan))
            yield plan


def show_smallest(plan, new_location):
    def failure(steps):
        try:
            with new_location() as location:
                Trial(location, plan.seed, thorough=True).run(steps)
        except Exception as error:
            return error
        return None

    def topic(error):
        return getattr(error, "topic", type(error))

    steps = Market(plan).live()
    if not (first := failure(steps)):
        return
    steps = shrunk(steps, lambda fewer: topic(failure(fewer)) == topic(first))
    for number, step in enumerate(steps, 1):
        print(f"# ingest {number}{', after reopening' * step.reopened}{', after a failed write' * step.failed_write}")
        print(*map(json.dumps, step.records), sep="\n")
    print(failure(steps))


def run(asked, new_location):
    tally, failures, started = Counter(), 0, time.monotonic()
    for number, plan in enumerate(plans_to_try(asked), 1):
        try:
            tally.update(simulate(plan, new_location, asked.thorough))
        except Exception:
            failures += 1
            traceback.print_exc()
            print(f"Market {number} of --seed {asked.seed} failed on {asked.store}.", flush=True)
            if not asked.keep_going:
                show_smallest(plan, new_location)
                return 1
        if number % 500 == 0:
            print(f"{number} markets tried in {time.monotonic() - started:.0f} s", file=sys.stderr)
        if asked.minutes and time.monotonic() - started > asked.minutes * 60:
            break
    print(*(f"{number:9} {name}" for name, number in sorted(tally.items())), sep="\n")
    print(f"{tally['markets']} markets agree and {failures} fail on {asked.store}, from --seed {asked.seed}")
    return 1 if failures else 0


def main():
    asked = options()
    gc.freeze()  # Spares the collector the imported modules.
    with ExitStack() as stack:
        if asked.plant:
            stack.enter_context(PLANTS[asked.plant]())
        if asked.store == "postgres":
            return run(asked, partial(postgres_location, stack.enter_context(Server())))
        return run(asked, sqlite_location)


if __name__ == "__main__":
    sys.exit(main())
