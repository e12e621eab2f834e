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
# As docs/tasks/operations.md advises for a busy market; durability is left on.
SERVER = {"shared_buffers": "1GB", "max_wal_size": "8GB"}


@dataclass
class Run:
    seconds: float
    peak_gb: float
    output: str

    @property
    def position(self):
        return json.loads(self.output)["position"]


def command(*arguments):
    os.sync()  # So that no earlier step's writes are charged to this one.
    started = time.perf_counter()
    with subprocess.Popen(
        [COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"clearbook {arguments[0]} failed:\n{output}")
    return Run(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9, output.strip().rpartition("\n")[2])


def ingest(db, files):
    return command("ingest", "--db", db, "--format", "json", *files)


def median_ms(call, times=9):
    taken = []
    for _ in range(times):
        started = time.perf_counter()
        call()
        taken.append(time.perf_counter() - started)
    return 1000 * statistics.median(taken)


def show(what, figure, target="", met=None):
    print(f"| {what} | {figure} | {target}{'' if met in (None, True) else ': MISSED'} |", flush=True)
