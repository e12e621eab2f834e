"""Whether the list of ingests stays usable after live booking has made very many."""

from contextlib import closing
from functools import partial

from benchmarks.browsing import Client, serving, token
from benchmarks.daily_jobs import opening
from benchmarks.timing import median_ms, medians_in_turn, show, within
from benchmarks.years import DAYS, asking, on_a_new_ledger, trade
from clearbook import Ledger
from clearbook.booking.live import Request, book_requests
from clearbook.infrastructure.stores import open_store

_A_DAY, _RUNS = 1000, 7


def _build(db, days):
    """Each token's trade is an ingest of its own. Only the first ingest is by `founder`."""
    with Ledger.open(db) as ledger:
        ledger.ingest(opening(DAYS[0])[:2], by="founder")
    with closing(open_store(db)) as store:
        for day in range(days):
            book_requests(store, [Request([trade(day)], f"desk{n}") for n in range(_A_DAY)])


def small_ingests(folder, count=100_000):
    lengths = {folder / f"small-{days}.db": days for days in (count // 10 // _A_DAY, count // _A_DAY)}
    for db, days in lengths.items():
        _build(db, days)
    few, many = lengths
    jobs = {
        "the first 50 `--from` the last day": lambda days: asking("ingests", since=DAYS[days - 1], limit=50),
        "the latest 50 `--as-of` the first day": lambda _: asking("ingests", as_of=DAYS[0], sort="-position", limit=50),
    }
    for name, job in jobs.items():
        _compare(count, name, [partial(on_a_new_ledger, db, job(days)) for db, days in lengths.items()])
    searched = median_ms(partial(on_a_new_ledger, many, asking("ingests", by="founder")), 3)
    within(f"Among {count:,} `ingests`: a search of all `--by` a name that booked once", searched, 1000, "ms")
    with (
        token(few) as first_secret,
        token(many) as second_secret,
        serving(few, folder / "few.log") as first_port,
        serving(many, folder / "many.log") as second_port,
    ):
        clients = Client(first_port, first_secret), Client(second_port, second_secret)
        _compare(
            count,
            "its page",
            [partial(_page, client, _latest(db)) for client, db in zip(clients, lengths, strict=True)],
        )


def _latest(db):
    with Ledger.open(db) as ledger:
        return [row.position for row in ledger.ingests(sort="-position", limit=_RUNS)]


def _page(client, positions):
    """Each is as known at another position, so that none comes from the server's memory."""
    status, _ = client.get(f"/ingests?known_at={positions.pop()}")
    assert status == 200


def _compare(count, name, jobs):
    before, after = medians_in_turn(jobs, _RUNS)
    figures = f"{after / before:.2f} ×: {before:.1f} ms among a tenth as many, then {after:.1f} ms"
    show(f"Among {count:,} `ingests`: {name}", figures, "1.5 ×", after <= 1.5 * before)
