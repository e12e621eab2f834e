"""A short, seeded run. `scripts/simulate` runs for longer, and cuts a failing market down."""

import json
from collections import Counter
from functools import partial

import pytest

from tests.simulation.plans import Plan
from tests.simulation.plants import PLANTS
from tests.simulation.questions import Disagreement
from tests.simulation.runs import draw_plans, postgres_location, simulate, sqlite_location

SEED = 1


def run(plans, new_location):
    return sum((simulate(plan, new_location) for plan in plans), Counter())


def test_random_markets_agree_with_the_model_on_sqlite():
    tally = run(draw_plans(SEED, 30), sqlite_location)

    hard = ("expiry", "close", "record default", "record resolution", "correction after settlement")
    assert [thing for thing in hard if not tally[f"markets with {thing}"]] == []
    assert tally["ingests refused"] and tally["failed writes"] and tally["ledgers reopened"]


def test_a_resolution_before_the_first_trading_day_meets_the_expiry_rule_of_that_day():
    market = {"seed": 1048575, "month": "11.08", "symbols": ["ROSN"], "days": 1, "batching": 20, "spared": []}
    tally = run([Plan.read(json.dumps(market | {"rife": "corrections"}))], sqlite_location)

    assert tally["refused bad_dates"]


def test_random_markets_agree_with_the_model_on_postgres(postgres):
    tally = run(draw_plans(SEED + 1, 5), partial(postgres_location, postgres))

    assert tally["markets with expiry"]


@pytest.mark.parametrize("bug", PLANTS)
def test_a_planted_bug_is_caught(bug):
    with PLANTS[bug](), pytest.raises(Disagreement):
        run(draw_plans(SEED, 100), sqlite_location)
