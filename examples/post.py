"""Posts the records of a JSON Lines file to a writing server, and retries until each has its verdict.

    CLEARBOOK_TOKEN=cbk... python examples/post.py http://127.0.0.1:8000 trades.jsonl

A record's identity makes any retry safe: one that was booked before its answer got lost comes back as a duplicate.
"""

import json
import os
import random
import sys
import time
from http.client import HTTPException
from itertools import islice
from urllib.error import HTTPError
from urllib.request import Request, urlopen

AT_ONCE = 100
LONGEST_PAUSE = 10


def post(server, token, lines):
    """Returns a result for each line of JSON."""
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/x-ndjson"}
    request, pause = Request(f"{server.rstrip('/')}/api/v1/records", "\n".join(lines).encode(), headers), 0.1
    while True:
        try:
            with urlopen(request, timeout=120) as answer:
                return json.load(answer)["results"]
        except HTTPError as error:
            if error.code == 422:  # All were refused, which is a verdict too.
                return json.load(error)["results"]
            if error.code not in (408, 429, 502, 503, 504):
                sys.exit(f"{error.code}: {error.read().decode()}")
            pause = max(pause, float(error.headers.get("Retry-After", 0)))
        except (OSError, HTTPException) as error:
            print(f"no answer ({error}); trying again", file=sys.stderr)
        # The chance keeps many clients from coming back at the same moment.
        time.sleep(pause * random.uniform(1, 1.5))
        pause = min(2 * pause, LONGEST_PAUSE)


def main(server, path):
    refused = 0
    with open(path, encoding="utf-8-sig") as file:
        numbered = ((number, line) for number, line in enumerate(file, 1) if line.strip())
        while batch := list(islice(numbered, AT_ONCE)):
            results = post(server, os.environ["CLEARBOOK_TOKEN"], [line for _, line in batch])
            for (number, _), result in zip(batch, results, strict=True):
                for each in [result] * (result["status"] == "refused") + result["warnings"]:
                    print(f"{path}:{number}: {each['code']}: {each['message']}")
                refused += result["status"] == "refused"
            # The server holds back a session only for a record of the same request, so go no further.
            if refused:
                sys.exit(
                    f"{refused} refused, and nothing after line {number} was posted; mend them, and run this again"
                )


if __name__ == "__main__":
    if len(sys.argv) != 3 or "CLEARBOOK_TOKEN" not in os.environ:
        sys.exit(__doc__)
    main(*sys.argv[1:])
