"""A short, seeded run. `scripts/simulate` runs for longer, and cuts a failing market down."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import pytest

from clearbook import Ledger
from tests.simulation.first_release import NoHistory, first_release
from tests.simulation.plans import TROUBLES, Plan, draw_plans
from tests.simulation.plants import PLANTS
from tests.simulation.questions import Disagreement
from tests.simulation.runs import postgres_location, simulate, sqlite_location
from tests.simulation.shrinking import smallest_failure
from tests.support.books import close, evening, listing, ready, record, shown, trade

# For each plant, a market that catches it. A change to the generator can change these markets; then take the plan
# that `scripts/simulate --plant NAME --markets 3000` prints.
CATCHING_PLANS = dict(
    line.split(" ", 1) for line in Path(__file__).with_name("catching_plans.txt").read_text().splitlines()
)
SETTLED_PLANS = list(map(Plan.read, Path(__file__).with_name("settled_plans.txt").read_text().splitlines()))
WORTH_REACHING = [
    *("markets with expiry", "markets with close", "markets with correction after settlement"),
    *("markets with record default", "markets with record resolution", "markets with record transfer"),
    *("markets with record fee", "markets with a perpetual", "markets with a weekend trade"),
    *("undos with later ingests", "ingests refused", "failed writes", "ledgers reopened"),
    *("records amended", "records held back", "seals lifted", "sealed answers found unchanged"),
    *("remedies of a seal that worked", "undos that spared their series' later ingests", "twins booked live"),
    *("operator: slips undone on a warning", "operator: slips corrected", "operator: new starts by undo"),
]


@pytest.fixture(scope="module")
def old_release():
    try:
        with first_release() as release:
            yield release
    except NoHistory as absence:
        pytest.skip(str(absence))


def run(plans, new_location=sqlite_location, old_release=None):
    return sum((simulate(plan, new_location, old_release) for plan in plans), Counter())


def catching_plans(begun_in_format_1):
    plans = map(Plan.read, sorted(set(CATCHING_PLANS.values())))
    return [plan for plan in plans if bool(plan.old_days) == begun_in_format_1]


def test_the_markets_that_catch_the_plants_agree_with_the_model_when_nothing_is_planted():
    tally = run(catching_plans(begun_in_format_1=False))

    assert [thing for thing in WORTH_REACHING if not tally[thing]] == []


def test_markets_begun_by_the_first_release_agree_with_the_model(old_release):
    tally = run(catching_plans(begun_in_format_1=True), old_release=old_release)

    assert tally["ingests accepted by edition 1"] and tally["calendars updated"]


@pytest.mark.parametrize("plan", SETTLED_PLANS, ids=lambda plan: str(plan.seed))
def test_a_market_that_once_disagreed_agrees(plan, request):
    assert run([plan], old_release=request.getfixturevalue("old_release") if plan.old_days else None)["markets"]


@pytest.mark.parametrize(("closed", "day"), [(True, "2013-06-16"), (False, "2013-06-17")])
def test_an_old_doubtful_delivery_bears_the_settlement_day_that_its_series_shows(old_release, tmp_path, closed, day):
    code, sunday = "TATN-6.13", record("calendar", date="2013-06-16", trading=True, market="shares")
    staging = [listing(code), trade(1, "2013-06-14", code, "A", None, 1, 100), evening("2013-06-14", code, 100)]
    stages = [ready(code, "A", 1, cash=200), ready(code, "A", 2, cash=100), *[close("2013-06-16", code)] * closed]
    old_release.ingest(str(tmp_path / "books.db"), [sunday, *staging, *stages])

    with Ledger.open(tmp_path / "books.db") as ledger:
        assert shown(ledger.series(), "settlement_day") == [day]
        assert shown(ledger.exceptions(kind="doubtful_delivery", since=day), "date") == [day]


def test_random_markets_agree_with_the_model_on_postgres(postgres):
    tally = run(islice(draw_plans(2), 3), partial(postgres_location, postgres))

    assert tally["markets with expiry"]


@pytest.mark.parametrize("twin", ["other batches", "a mistake mended"])
def test_a_second_ledger_that_gets_the_records_in_another_way_has_the_same_books(twin):
    plan = Plan(1, "3.26", ["BR"], 1, 20, list(TROUBLES), "undos", extras=["members"], twin=twin)

    tally = run(replace(plan, seed=seed) for seed in (1, 2))

    assert tally[f"twins with {twin}"]


def test_an_ingest_and_its_undo_equal_nothing():
    tally = run([Plan(3, "3.26", ["BR"], 3, 100, list(TROUBLES), "undos", extras=["trial undos"])])

    assert tally["ingests tried out and undone"]


@pytest.mark.parametrize("bug", PLANTS)
def test_a_planted_bug_is_caught(bug, request):
    plan = Plan.read(CATCHING_PLANS[bug])
    old_release = request.getfixturevalue("old_release") if plan.old_days else None

    with PLANTS[bug].planted(), pytest.raises(Disagreement):
        run([plan], old_release=old_release)


def test_a_failing_market_is_cut_down_to_the_records_that_matter():
    bug = "fee_is_paid_to_the_account"
    plan = Plan.read(CATCHING_PLANS[bug])

    with PLANTS[bug].planted():
        with pytest.raises(Disagreement) as caught:
            run([plan])
        steps, _ = smallest_failure(caught.value, plan.seed, sqlite_location, None)

    assert {record["type"] for step in steps for record in step.records} <= {"fee", "listing", "specification"}
