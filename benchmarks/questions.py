"""What SQL costs beside the reports that it reads, and statements beside the ingest."""

import shutil
import statistics

from benchmarks.timing import command, show

_RUNS = 5
_SUMS = {"margin": "amount", "charges": "amount", "balances": "balance"}
_WHOLE = {
    "trades": "SELECT buyer, SUM(quantity * price), MEDIAN(price) FROM trades GROUP BY ALL",
    "events": "SELECT account, type, SUM(amount), MAX(LENGTH(data)) FROM events GROUP BY ALL",
}


def questions(db):
    for report, column in _SUMS.items():
        jobs = [report], ["sql", f"SELECT account, SUM({column}) FROM {report} GROUP BY ALL"]
        # The two run in turn, so that both meet the same machine.
        runs = ([command(*job, "--db", db, "--format", "csv").seconds for job in jobs] for _ in range(_RUNS))
        own, asked = map(statistics.median, zip(*runs, strict=True))
        show(f"SQL over `{report}`", f"{asked / own:.2f} × the report's {own:.2f} s", "1.5 ×", asked <= 1.5 * own)
    for table, query in _WHOLE.items():
        run = command("sql", query, "--db", db, "--format", "csv")
        show(f"SQL over all {table}", f"{run.peak_gb:.2f} GB, in {run.seconds:.1f} s", "1.5 GB", run.peak_gb <= 1.5)


def statements(db, market, ingest_seconds):
    folder = db.with_name("statements")
    run = command("statement", "--full", "--period", f"{market.day:%Y-%m}", "--output", folder, "--db", db)
    count, share = len(list(folder.iterdir())), run.seconds / ingest_seconds
    shutil.rmtree(folder)
    figures = f"{run.seconds:.1f} s and {run.peak_gb:.2f} GB; {share:.2f} × the ingest"
    show(f"{count:,} full statements", figures, "1 ×, 1 GB", share <= 1 and run.peak_gb <= 1)
