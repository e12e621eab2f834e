"""Live booking over HTTP, with durability on. The clients share this process, and the machine, with the server."""

import asyncio
import csv
import json
import re
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from benchmarks.timing import COMMAND, command, ingest, last_release, show, within

_SECONDS = 10
_SINGLY = """
import json, sys, time
from clearbook import Ledger
with Ledger.open(sys.argv[1]) as ledger:
    setup, trades = json.load(sys.stdin)
    ledger.ingest(setup)
    started = time.perf_counter()
    for each in trades:
        ledger.ingest([each])
    print(len(trades) / (time.perf_counter() - started))
"""


class Client:
    """One connection, which costs far less than a library's would."""

    def __init__(self, port, secret):
        self._port, self._secret, self._streams = port, secret, None

    async def send(self, line, body=b""):
        self._streams = self._streams or await asyncio.open_connection("127.0.0.1", self._port)
        headers = f"Host: bench\r\nAuthorization: Bearer {self._secret}\r\nContent-Length: {len(body)}"
        self._streams[1].write(f"{line} HTTP/1.1\r\n{headers}\r\n\r\n".encode() + body)
        return self._streams[0]

    async def ask(self, line, body=b""):
        reader = await self.send(line, body)
        head = await reader.readuntil(b"\r\n\r\n")
        answer = await reader.readexactly(int(re.search(rb"content-length: ([0-9]+)", head)[1]))
        if head[9:12] != b"200":
            sys.exit(f"{line} failed: {head[9:12]} {answer[:300]}")
        return answer

    def post(self, records):
        return self.ask("POST /api/v1/records", json.dumps(records).encode())


@contextmanager
def writing_server(db, log):
    secret = command("token", "create", "bench", "--write", "--db", db).output
    arguments = [COMMAND, "serve", "--write", "--db", db, "--port", "0", "--access-log", log]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = int(re.search(r":([0-9]+)/;", process.stderr.readline())[1])
            yield process, lambda: Client(port, secret)
        finally:
            process.terminate()


async def _rate(connect, clients, work, seconds=_SECONDS):
    """How many records or requests a second. `work` returns how many it did, or 0 when there are no more."""
    started, done = time.perf_counter(), 0

    async def loop(client):
        nonlocal done
        while time.perf_counter() - started < seconds and (more := await work(client)):
            done += more

    await asyncio.gather(*(loop(connect()) for _ in range(clients)))
    return done / (time.perf_counter() - started)


def _posting(trades, size):
    async def work(client):
        if batch := list(islice(trades, size)):
            await client.post(batch)
        return len(batch)

    return work


async def _health(client):
    return bool(await client.ask("GET /healthz"))


async def _busiest_minute(connect, minute, account):
    """The seconds that each answer took, that each commit took to reach the feed, and that each page took."""
    idle, answers, acknowledged, heard, pages = [], [], {}, {}, []

    async def post(record, due):
        client = idle.pop() if idle else connect()
        position = json.loads(await client.post(record))["position"]
        answers.append(time.perf_counter() - due)
        acknowledged.setdefault(position, time.perf_counter())
        idle.append(client)

    async def follow(position):
        client = connect()  # Its connection closes once nothing refers to it.
        reader = await client.send(f"GET /api/v1/feed?after={position}&type=ingested")
        async for line in reader:
            if found := re.match(rb"id: ([0-9]+)", line):
                heard[int(found[1])] = time.perf_counter()

    async def browse():
        client = connect()
        while True:
            asked = time.perf_counter()
            await client.ask(f"GET /api/v1/balances?account={account}")
            await client.ask(f"GET /positions?account={account}")
            pages.append((time.perf_counter() - asked) / 2)
            await asyncio.sleep(0.5)

    async def forget():
        """The server closes a connection that has been idle for five seconds."""
        while True:
            await asyncio.sleep(2)
            idle.clear()

    head = json.loads(await connect().post([]))["position"]
    others = [asyncio.create_task(each) for each in (follow(head), browse(), forget())]
    seconds, seen, started, posts = Counter(each["time"][17:19] for each in minute), Counter(), time.perf_counter(), []
    for record in minute:
        second = record["time"][17:19]
        due = started + int(second) + seen[second] / seconds[second]
        seen[second] += 1
        await asyncio.sleep(max(0, due - time.perf_counter()))
        posts.append(asyncio.create_task(post(record, due)))
    await asyncio.gather(*posts)
    await asyncio.sleep(1)
    for each in others:
        each.cancel()
    return answers, [max(heard[at] - then, 0) for at, then in acknowledged.items()], pages


def _nearly_all(seconds):
    return 1000 * sorted(seconds)[int(0.99 * len(seconds))]


def live(folder, market, location=None, soak=0):
    """`soak` is how many more trades to post before the server's memory is read."""
    setup = [each for each in map(json.loads, market.files[0].read_text().splitlines()) if each["type"] != "clearing"]
    with market.files[1].open(newline="") as file:
        day = [{"type": "trade"} | row for row in csv.DictReader(file)]
    ((busiest, _),) = Counter(each["time"][:16] for each in day).most_common(1)
    minute = [each for each in day if each["time"].startswith(busiest)]
    rest = (each | {"id": f"{each['id']}-{lap}"} for lap in range(99) for each in day)
    (listings := folder / "listings.jsonl").write_text("\n".join(map(json.dumps, setup)))
    (batch := folder / "batch.jsonl").write_text("\n".join(map(json.dumps, day[:100_000])))

    given, old = json.dumps([setup, day[:400]]), [sys.executable, "-P", "-c", _SINGLY, folder / "singly.db"]
    singly = float(
        subprocess.run(old, input=given, env=last_release(folder), text=True, capture_output=True, check=True).stdout
    )
    in_batch = len(day[:100_000]) / ingest(folder / "batch.db", [listings, batch]).seconds
    ingest(db := location or folder / "live.db", [listings])
    with writing_server(db, folder / "access.log") as (process, connect):
        health = asyncio.run(_rate(connect, 64, _health, 3))
        ones = asyncio.run(_rate(connect, 64, _posting(rest, 1)))
        show(
            "64 clients, a trade each",
            f"{ones:,.0f} a second: {ones / singly:.1f} × release 1.1's {singly:.0f} single ingests",
            "15 ×",
            ones >= 15 * singly,
        )
        show("… against `/healthz`", f"{ones / health:.2f} × its {health:,.0f} a second", "0.25 ×", ones >= health / 4)
        hundreds = asyncio.run(_rate(connect, 8, _posting(rest, 100)))
        show(
            "8 clients, 100 trades each",
            f"{hundreds:,.0f} a second: {hundreds / in_batch:.2f} × the batch ingest",
            "0.5 ×",
            hundreds >= in_batch / 2,
        )
        answers, heard, pages = asyncio.run(_busiest_minute(connect, minute, minute[0]["buyer"]))
        within(
            f"The busiest minute, {len(minute):,} trades at their pace: 99% are answered in",
            _nearly_all(answers),
            2000,
            "ms",
        )
        within("… 99% of commits reach the feed, after their answer, in", _nearly_all(heard), 100, "ms")
        within("… 99% of pages take", _nearly_all(pages), 300, "ms")
        if soak:
            asyncio.run(_rate(connect, 8, _posting(islice(rest, soak), 500), 3600))
            peak = re.search(r"VmHWM:\s+([0-9]+)", Path(f"/proc/{process.pid}/status").read_text())[1]
            within(f"The server's peak memory after {soak:,} more trades", int(peak) * 1024 / 1e9, 1, "GB")
