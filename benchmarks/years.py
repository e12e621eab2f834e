"""Whether a ledger gets slower with use. Each job runs on a newly opened ledger, after a past and ten times it."""

import json
from functools import partial
from itertools import count

from benchmarks.daily_jobs import CODE, opening, trading_days
from benchmarks.timing import median_ms, medians_in_turn, show
from clearbook import Ledger

DAYS = [str(each) for each in trading_days(1100)]
_ids = count()


def trade(day, buyer="A0001", seller="A0002", **fields):
    fields = {"id": f"t{next(_ids)}", "time": f"{DAYS[day]}T15:00", "quantity": 1, "price": 7000} | fields
    return {"type": "trade", "code": CODE, "buyer": buyer, "seller": seller} | fields


def session(day):
    return {"type": "clearing", "date": DAYS[day], "code": CODE, "price": 7000 + day % 9, "funding": 0, "fx_rate": 70}


def money(day, account="A0001", amount=1):
    return {"type": "collateral", "id": f"m{next(_ids)}", "date": DAYS[day], "account": account, "amount": amount}


def a_day(day):
    """Its trade takes back that of the day before, so nothing stays open for long."""
    return [trade(day, *("A0001", "A0002")[:: 1 if day % 2 else -1]), session(day)]


def booking(*records):
    return lambda ledger: ledger.ingest(records, dry_run=True)


def asking(report, **options):
    return lambda ledger: list(getattr(ledger, report)(**options))


def sessions(ledger, size):
    ledger.ingest(each for day in range(size) for each in a_day(day))
    month = {"account": "A0001", "since": DAYS[size - 21], "as_of": DAYS[size - 1]}
    ledger.seal(DAYS[size - 2])
    return {
        "one more trade, into a sealed ledger": booking(trade(size)),
        "one more session": booking(session(size)),
        "a seal": lambda ledger: ledger.seal(DAYS[size - 1], dry_run=True),
        "one account's `profit` for a month": asking("profit", **month),
        "one account's `calls` for a month": asking("calls", **month),
    }


def correction(day, right):
    return {"type": "correction", "id": f"K{next(_ids)}", "date": DAYS[day], "reason": "a typo", "record": right}


def corrections(ledger, size):
    for day in range(size // 2):
        wrong, cleared = a_day(day)
        ledger.ingest([wrong, cleared])
        ledger.ingest([correction(day + 1, wrong | {"price": 7001})])
    return {
        "one more trade": booking(trade(size // 2)),
        "one more correction of yesterday's trade": booking(correction(size // 2, wrong | {"price": 7002})),
        "`explain`": lambda ledger: ledger.explain(f"{CODE}:{wrong['id']}:B"),
        "`verify`": Ledger.verify,
    }


def corrected_rates(ledger, size):
    def rate(day, value):
        return {"type": "rate", "currency": "USD", "date": DAYS[day], "value": value}

    def at_the_published_rate(day):
        return [rate(day, 70), {name: value for name, value in session(day).items() if name != "fx_rate"}]

    for day in range(size // 2):
        traded, _ = a_day(day)
        ledger.ingest([traded, *at_the_published_rate(day)])
        ledger.ingest([correction(day + 1, rate(day, 71))])
    return {
        "one more trade": booking(trade(size // 2)),
        "one more rate and its session": booking(*at_the_published_rate(size // 2)),
        "`explain`": lambda ledger: ledger.explain(f"{CODE}:{traded['id']}:B"),
        "`verify`": Ledger.verify,
    }


def uncorrected_sessions(ledger, size):
    for day in range(size):
        ledger.ingest(yesterday := a_day(day))
    wrong, cleared = yesterday
    return {
        "a correction of yesterday's trade": booking(correction(size, wrong | {"price": 7001})),
        "a correction of yesterday's session": booking(correction(size, cleared | {"price": 7020})),
        "`verify`": Ledger.verify,
    }


def corrections_of_one_day(ledger, size):
    wrong = [trade(0, f"B{n:04}", f"C{n:04}") for n in range(size // 2)]
    ledger.ingest([*wrong, session(0)])
    for each in wrong:
        ledger.ingest([correction(1, each | {"price": 7001})])
    return {"`verify`": Ledger.verify}


def corrections_undos_and_seals(ledger, size):
    for day in range(size // 4):
        wrong, cleared = a_day(day)
        ledger.ingest([wrong, cleared])
        ledger.undo(ledger.ingest([correction(day + 1, wrong | {"price": 7001})]).position, "a slip")
        ledger.ingest([correction(day + 1, cleared | {"price": 7020})])
        ledger.seal(DAYS[day])
    return {"`verify`": Ledger.verify}


def undos(ledger, size):
    ledger.ingest(a_day(0))
    for _ in range(size):
        ledger.undo(ledger.ingest([trade(1)]).position, "a slip")
        ledger.ingest([money(1)])
    return {
        "one more ingest": booking(trade(1)),
        "`balances`": asking("balances", account="A0001"),
        "`margin`": asking("margin"),
        "`verify`": Ledger.verify,
    }


def undone_at_once(ledger, size):
    first = ledger.ingest([{"type": "listing", "code": "ROSN-12.30", "first_trading_day": DAYS[0]}]).position
    for _ in range(size):
        ledger.ingest([trade(0, code="ROSN-12.30")])
    ledger.undo(first, "a slip", and_later=True)
    return {"one more ingest": booking(trade(1)), "`balances`": asking("balances", account="A0001")}


def ingests(ledger, size):
    early = ledger.ingest([money(0)]).position
    for _ in range(size):
        ledger.ingest([trade(0)])
    return {
        "the undo of an early collateral record": lambda ledger: ledger.undo(early, "a slip", dry_run=True),
        "the latest 50 of `ingests`": asking("ingests", sort="-position", limit=50),
    }


def accounts(ledger, size):
    ledger.ingest(money(0, f"B{n:06}") for n in range(50 * size))
    return {"a trade with a new account": booking(trade(0, buyer="NEWCOMER"))}


def days_open(ledger, size):
    ledger.ingest([*(trade(0) for _ in range(20)), *map(session, range(size // 4))])
    return {"one account's `obligations --open`": asking("obligations", account="A0001", open=True)}


PASTS = {
    "sessions": sessions,
    "past corrections": corrections,
    "corrections of rates": corrected_rates,
    "sessions with no correction": uncorrected_sessions,
    "corrections of one day": corrections_of_one_day,
    "days with a correction, an undo and a seal": corrections_undos_and_seals,
    "past undos": undos,
    "ingests that one undo took back": undone_at_once,
    "ingests": ingests,
    "accounts": accounts,
    "days with open obligations": days_open,
}


def on_a_new_ledger(db, job):
    with Ledger.open(db) as ledger:
        job(ledger)


def years(folder, only=PASTS):
    for number, (past, build) in enumerate((name, PASTS[name]) for name in only):
        both = {}
        for size in (100, 1000):
            with Ledger.open(db := folder / f"years-{number}-{size}.db") as ledger:
                ledger.ingest(opening(DAYS[0])[:5])
                both[db] = build(ledger, size)
        for name in both[db]:
            whole_log = name == "`verify`"
            jobs = [partial(on_a_new_ledger, db, own[name]) for db, own in both.items()]
            before, after = medians_in_turn(jobs, 3 if whole_log else 15)
            most = 12 if whole_log else 1.5
            figures = f"{after / before:.2f} ×: {before:.1f} ms, then {after:.1f} ms"
            show(f"Ten times the {past}: {name}", figures, f"{most} ×", after <= most * before)


def mended_file(folder, rows=100_000):
    """A tenth of a file's rows come again with another price."""
    trades = [trade(0, f"A{n % 997:04}", f"B{n % 991:04}") for n in range(rows)]
    taken = {}
    for changed in (rows // 100, rows // 10):
        mended = [each | {"price": 7001} if n < changed else each for n, each in enumerate(trades)]
        files = [folder / f"{name}.jsonl" for name in ("first", "mended")]
        for path, records in zip(files, ([*trades, session(0)], mended), strict=True):
            path.write_text("\n".join(map(json.dumps, records)))
        with Ledger.open(folder / f"mended-{changed}.db") as ledger:
            ledger.ingest(opening(DAYS[0])[:2])
            first = median_ms(partial(ledger.ingest_files, files[0]), 1)
            again = median_ms(partial(ledger.ingest_files, files[1], amend=DAYS[1], reason="sent again"), 1)
            taken[changed] = {
                report: median_ms(partial(asking(report), ledger), 1) for report in ("corrections", "changes")
            }
    figures = f"{again / first:.2f} × the first ingest's {first / 1000:.1f} s"
    show(f"`--amend` of {changed:,} rows among {rows:,}", figures, "3 ×", again <= 3 * first)
    for report, after in taken[changed].items():
        ratio = after / taken[changed // 10][report]
        show(
            f"`{report}` with ten times the joint corrections",
            f"{ratio:.1f} ×, {after / 1000:.1f} s",
            "15 ×",
            ratio <= 15,
        )
