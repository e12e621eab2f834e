"""Times the real command, and calls in this process."""

import json
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

COMMAND = Path(sys.executable).with_name("clearbook")
LAST_RELEASE = "6d858b4"
# As docs/tasks/operations.md advises for a busy market; durability is left on.
SERVER = {"shared_buffers": "1GB", "max_wal_size": "8GB"}


@dataclass
class Run:
    seconds: float
    peak_gb: float
    written_gb: float
    output: str

    @property
    def position(self):
        return json.loads(self.output)["position"]


def command(*arguments, env=None):
    os.sync()  # So that no earlier step's writes are charged to this one.
    started = time.perf_counter()
    with subprocess.Popen(
        [COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=env
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"clearbook {arguments[0]} failed:\n{output}")
    seconds, last_line = time.perf_counter() - started, output.strip().rpartition("\n")[2]
    return Run(seconds, usage.ru_maxrss * 1024 / 1e9, usage.ru_oublock * 512 / 1e9, last_line)


def ingest(db, files, env=None):
    return command("ingest", "--db", db, "--format", "json", *files, env=env)


def median_ms(call, times=9):
    taken = []
    for _ in range(times):
        started = time.perf_counter()
        call()
        taken.append(time.perf_counter() - started)
    return 1000 * statistics.median(taken)


def show(what, figure, target="", met=None):
    print(f"| {what} | {figure} | {target}{'' if met in (None, True) else ': MISSED'} |", flush=True)


def within(what, figure, most, unit="×"):
    """A figure that may not be above its target."""
    show(
        what,
        f"{figure:,.2f} {unit}" if figure < 100 else f"{figure:,.0f} {unit}",
        f"at most {most} {unit}",
        figure <= most,
    )


def medians_in_turn(jobs, runs=15):
    """The median milliseconds of each job. They run in turn, so that all meet the same machine."""
    return [
        statistics.median(each)
        for each in zip(*([median_ms(job, 1) for job in jobs] for _ in range(runs)), strict=True)
    ]


def last_release(folder):
    """The environment in which Python imports release 1.1 in place of this checkout."""
    if not (checkout := folder / "release").exists():
        checkout.mkdir()
        archive = subprocess.run(
            ["git", "-C", Path(__file__).parents[1], "archive", LAST_RELEASE], capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", checkout], input=archive.stdout, check=True)
    return os.environ | {"PYTHONPATH": str(checkout)}
