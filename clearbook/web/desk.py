"""Where posted records wait to be booked. One thread takes all that are waiting, and books them in one commit."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import NamedTuple

from starlette.exceptions import HTTPException

from clearbook.booking.live import Answer, Request, book_requests, require_writable
from clearbook.infrastructure.stores.base import StorageError, Store
from clearbook.web.metrics import Metrics

#: The most records that may wait, and the most that share a commit with others.
MOST_WAITING, _MOST_IN_A_COMMIT = 30_000, 10_000
# The connections stay open for so long after the last commit, in seconds.
_LINGERING = 5
# A commit begins once no request has come for so many seconds, or at the latest after so many.
_LULL, _LONGEST_GATHERING = 0.002, 0.025


class _Waiting(NamedTuple):
    request: Request
    secret: str
    answer: "asyncio.Future[Answer]"


class Desk:
    """Only the event loop calls it. `holds` says whether a secret is still that of a writing token."""

    def __init__(self, store: Store, holds: Callable[[str], bool], metrics: Metrics) -> None:
        self._store, self._holds, self._metrics = store, holds, metrics
        self._waiting: deque[_Waiting] = deque()
        self._records = 0
        self._clerk = ThreadPoolExecutor(1, "booking")
        self._working: asyncio.Task[None] | None = None
        self._arrived = asyncio.Event()
        self.stopping = False
        #: By the monotonic clock: when a write last succeeded.
        self._wrote_at = -float("inf")
        #: Whether the last commit refused nothing. Refusals tend to come in runs.
        self._hopeful = True

    async def book(self, request: Request, secret: str) -> Answer:
        """Once taken, a request is booked even if its client leaves."""
        if self.stopping:
            raise HTTPException(503, "the server is stopping, and booked none of this; post it again")
        if self._records + _size(request) > MOST_WAITING:
            raise HTTPException(
                503, "too many records are waiting, so none of these was booked; post them again", {"Retry-After": "1"}
            )
        self._waiting.append(waiting := _Waiting(request, secret, asyncio.get_running_loop().create_future()))
        self._count(_size(request))
        self._arrived.set()
        if self._working is None or self._working.done():
            self._working = asyncio.create_task(self._work())
        return await asyncio.shield(waiting.answer)

    async def require_writable(self) -> None:
        """Raises StorageError. A write of the last second is proof enough."""
        if time.monotonic() - self._wrote_at > 1:
            await asyncio.wrap_future(self._clerk.submit(require_writable, self._store))
            self._wrote_at = time.monotonic()

    async def stop(self) -> None:
        """Refuses new requests, and returns when all that were taken have their answers."""
        self.stopping = True
        self._arrived.set()
        if self._working:
            await self._working

    def _count(self, records: int) -> None:
        self._records += records
        self._metrics.waiting.set(self._records)

    async def _work(self) -> None:
        connections = ExitStack()
        connections.enter_context(self._store.staying_connected())
        try:
            while self._waiting or await self._more_arrive():
                await self._let_the_rush_in()
                group, size = [self._waiting.popleft()], 0
                while (
                    self._waiting
                    and (size := size + _size(group[-1].request)) + _size(self._waiting[0].request) <= _MOST_IN_A_COMMIT
                ):
                    group.append(self._waiting.popleft())
                outcomes = await asyncio.wrap_future(self._clerk.submit(self._book, group))
                self._count(-sum(_size(each.request) for each in group))
                for each, outcome in zip(group, outcomes, strict=True):
                    if isinstance(outcome, Answer):
                        each.answer.set_result(outcome)
                    else:
                        each.answer.set_exception(outcome)
        finally:
            self._clerk.submit(connections.close)

    async def _let_the_rush_in(self) -> None:
        """Waits while requests keep coming. One commit for them all costs much less than two for half of them each."""
        seen, until = 0, time.monotonic() + _LONGEST_GATHERING
        while seen < len(self._waiting) and self._records < _MOST_IN_A_COMMIT and time.monotonic() < until:
            seen = len(self._waiting)
            await asyncio.sleep(_LULL)

    async def _more_arrive(self) -> bool:
        self._arrived.clear()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._arrived.wait(), 0 if self.stopping else _LINGERING)
        return bool(self._waiting)

    def _book(self, group: list[_Waiting]) -> list[Answer | Exception]:
        """In the clerk's thread. The tokens are checked here, so that a revocation stops even what is waiting."""
        try:
            holding = {secret: self._holds(secret) for secret in {each.secret for each in group}}
            started, requests = time.monotonic(), [each.request for each in group if holding[each.secret]]
            answers = book_requests(self._store, requests, self._hopeful) if requests else []
        except StorageError as error:
            return [type(error)(str(error)) for _ in group]
        except Exception as error:
            if group[1:]:  # Nothing was booked. Taken singly, only the request that meets the fault fails.
                return [outcome for each in group for outcome in self._book([each])]
            logging.getLogger(__name__).exception("a request could not be booked")
            return [error]
        if requests:
            self._wrote_at = time.monotonic()
            self._hopeful = all(result.status != "refused" for each in answers for result in each.results)
            self._metrics.record_commit(self._wrote_at - started, zip(requests, answers, strict=True))
        given = iter(answers)
        revoked = "the token is unknown, expired or revoked; the ledger's keeper can give you one"
        return [next(given) if holding[each.secret] else HTTPException(401, revoked) for each in group]


def _size(request: Request) -> int:
    return max(len(request.records), 1)
