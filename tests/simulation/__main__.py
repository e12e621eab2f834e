"""Try random markets on a real ledger and on a naive model of the rules, until they disagree.

A failure prints its seed, the command that repeats it, and the fewest records that show it.
"""

import argparse
import gc
import secrets
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import islice

from tests.simulation.first_release import NoHistory, first_release
from tests.simulation.plans import Plan, draw_plans
from tests.simulation.plants import PLANTS
from tests.simulation.runs import postgres_location, simulate, sqlite_location
from tests.simulation.shrinking import smallest_failure
from tests.support.postgres import Server

USUAL_MARKETS = 200


def options():
    parser = argparse.ArgumentParser(prog="scripts/simulate", description=__doc__)
    parser.add_argument(
        "--markets", type=int, help=f"how many to try (default: {USUAL_MARKETS}, unless --minutes is given)"
    )
    parser.add_argument("--minutes", type=float, help="stop after this long")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes share the markets (default: 1)")
    parser.add_argument("--store", choices=["sqlite", "postgres"], default="sqlite")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9), help="default: a random one")
    parser.add_argument("--plan", type=Plan.read, help="repeat the one market that a failure printed")
    parser.add_argument("--thorough", action="store_true", help="ask every report about every day, not a sample")
    parser.add_argument("--keep-going", action="store_true", help="go on after a failure, and do not cut it down")
    parser.add_argument(
        "--plant", choices=PLANTS, metavar="NAME", help="plant a bug of plants.py, to see the simulation catch it"
    )
    return parser.parse_args()


def plans_to_try(asked):
    if asked.plan:
        return [asked.plan]
    return islice(draw_plans(asked.seed), asked.markets or (None if asked.minutes else USUAL_MARKETS))


def run(asked, job, new_location, old_release):
    tally, started = Counter(), time.monotonic()
    for number, plan in islice(enumerate(plans_to_try(asked), 1), job, None, asked.jobs):
        try:
            tally.update(simulate(plan, new_location, old_release, asked.thorough))
        except Exception as error:
            tally["failures"] += 1
            traceback.print_exc()
            print(f"Market {number} of --seed {asked.seed} failed on {asked.store}.", flush=True)
            if not asked.keep_going:
                if smallest := smallest_failure(error, plan.seed, new_location, old_release):
                    print(*smallest[0], smallest[1], sep="\n", flush=True)
                break
        if number % 500 == 0:
            print(f"{number} markets tried in {time.monotonic() - started:.0f} s", file=sys.stderr)
        if asked.minutes and time.monotonic() - started > asked.minutes * 60:
            break
    return tally


def do_job(asked, job):
    """Tries one process's share of the markets."""
    gc.freeze()  # Spares the collector the imported modules.
    with ExitStack() as stack:
        try:
            old_release = stack.enter_context(first_release())
        except NoHistory as absence:
            print(absence, file=sys.stderr)
            old_release = None
        if asked.plant:
            stack.enter_context(PLANTS[asked.plant].planted())
        if asked.store == "postgres":
            return run(asked, job, partial(postgres_location, stack.enter_context(Server())), old_release)
        return run(asked, job, sqlite_location, old_release)


def main():
    asked = options()
    if asked.jobs == 1:
        tally = do_job(asked, 0)
    else:
        with ProcessPoolExecutor(asked.jobs) as pool:
            tally = sum(pool.map(partial(do_job, asked), range(asked.jobs)), Counter())
    print(*(f"{number:9} {name}" for name, number in sorted(tally.items())), sep="\n")
    print(f"{tally['markets']} markets agree and {tally['failures']} fail on {asked.store}, from --seed {asked.seed}")
    return 1 if tally["failures"] else 0


if __name__ == "__main__":
    sys.exit(main())
