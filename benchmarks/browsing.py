"""A real server, and the readers who ask it for pages."""

import http.client
import json
import re
import secrets
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from random import Random
from urllib.parse import quote, urlencode

from benchmarks.timing import COMMAND, command
from clearbook.projections.reports import REPORTS


class Client:
    def __init__(self, port, token):
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        self._headers = {"Authorization": f"Bearer {token}"}

    def get(self, path):
        self._connection.request("GET", path, headers=self._headers)
        response = self._connection.getresponse()
        return response.status, response.read()

    def time(self, path):
        """Milliseconds, or None for a failure."""
        started = time.perf_counter()
        try:
            status, _ = self.get(path)
        except (OSError, http.client.HTTPException):
            self._connection.close()
            return None
        return 1000 * (time.perf_counter() - started) if status in (200, 303) else None


class Reader:
    """A token, a view of the past, and the pages that they lead to."""

    def __init__(self, port, token, **past):
        self.connect, self._past = lambda: Client(port, token), past
        self.pages = self._pages()

    def rows(self, report):
        return json.loads(self.connect().get(self._address(f"/api/v1/{report}", limit=5000))[1])["rows"]

    def _address(self, path, **parameters):
        return f"{quote(path, safe='/:')}?{urlencode(self._past | parameters)}"

    def _pages(self):
        """The addresses of each kind. The accounts and obligations are many, so that few answers are remembered."""
        at, accounts = self._address, [row["account"] for row in self.rows("balances")]
        charges = [
            {"from": row["date"], "code": row["code"] or "", "account": row["account"], "kind": row["kind"]}
            for row in self.rows("charges")
        ]
        charges.sort(key=lambda charge: charge["kind"] == "other")  # The costlier kinds first, for the timing alone.
        pages = {
            "overview": [at("/")],
            **{name: [at(f"/{name}")] for name in REPORTS},
            "a series": [at(f"/series/{row['code']}") for row in self.rows("series")],
            "an account": [at(f"/accounts/{each}") for each in accounts],
            "a member": [at(f"/members/{row['member']}") for row in self.rows("concentration")],
            "its charges": [at("/charges", account=each) for each in accounts],
            "its obligations": [at("/obligations", account=each) for each in accounts],
            "its open ones": [at("/obligations", account=each, open="true") for each in accounts],
            "its events": [at("/history", account=each) for each in accounts],
            "why a charge": [at("/grounds", **each) for each in charges],
            "an obligation": [at(f"/obligations/{row['id']}") for row in self.rows("obligations")],
            "its statement": [at("/statement", account=each) for each in accounts],
            "its corrections": [at("/corrections", account=each) for each in accounts],
            "a correction": [at(f"/corrections/{row['id']}") for row in self.rows("corrections")],
            "short accounts": [at("/balances", short="true", sort="-shortfall")],
            "at a time": [
                at("/positions", account=row["account"], as_of=f"{row['date']}T14:05") for row in self.rows("margin")
            ],
            "sums by month": [at("/margin", account=each, group_by="month") for each in accounts],
            "a mistyped name": [at("/charges", account=f"{each}?") for each in accounts],
            "integrity": [at("/integrity")],
            "API": [at("/api")],
            "search": [at("/search", q=each) for each in accounts],
        }
        return {name: addresses for name, addresses in pages.items() if addresses}


@contextmanager
def serving(ledger, log):
    """Gives its port."""
    arguments = [COMMAND, "serve", "--db", ledger, "--port", "0", "--access-log", log]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as server:
        try:
            port = int(re.search(r"at http://\S+:(\d+)/", server.stderr.readline())[1])
            threading.Thread(target=sys.stderr.writelines, args=[server.stderr], daemon=True).start()
            yield port
        finally:
            server.terminate()


@contextmanager
def token(ledger, accounts=()):
    name = f"bench-{secrets.token_hex(4)}"
    secret = command("token", "create", "--db", ledger, name, *(f"--account={each}" for each in accounts)).output
    try:
        yield secret
    finally:
        command("token", "revoke", "--db", ledger, name)


@contextmanager
def crowd(readers, pause):
    """They browse for as long as the block lasts. Gives a list of each request's kind of page and its time."""
    taken, over = [], threading.Event()

    def browse(seed, reader):
        client, dice, kinds = reader.connect(), Random(seed), list(reader.pages)
        while not over.wait(dice.uniform(0, 2 * pause)):
            kind = dice.choice(kinds)
            taken.append((kind, client.time(dice.choice(reader.pages[kind]))))

    threads = [threading.Thread(target=browse, args=each) for each in enumerate(readers)]
    for each in threads:
        each.start()
    try:
        yield taken
    finally:
        over.set()
        for each in threads:
            each.join()
