"""What the server tells Prometheus. Each server counts what it has booked itself."""

from collections import Counter as Tally
from collections.abc import Iterable
from datetime import UTC, datetime, time

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from clearbook.booking import live
from clearbook.domain.days import day_of
from clearbook.infrastructure.log.lookups import latest_session_slot
from clearbook.infrastructure.stores.base import StorageError
from clearbook.reading import queries

_SIZES = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._records = Counter("clearbook_records", "Records posted, by verdict.", ["verdict"], registry=registry)
        for verdict in ("booked", "duplicate", "refused"):
            self._records.labels(verdict)
        self._seconds = Histogram(
            "clearbook_commit_seconds", "The time to book and commit a group of requests.", registry=registry
        )
        self._sizes = Histogram(
            "clearbook_commit_records", "The records in such a group.", buckets=_SIZES, registry=registry
        )
        self.waiting = Gauge("clearbook_queue_records", "Records that are waiting or being booked.", registry=registry)

    def record_commit(self, seconds: float, answered: Iterable[tuple[live.Request, live.Answer]]) -> None:
        verdicts = Tally(each.status for request, answer in answered if not request.dry_run for each in answer.results)
        for verdict, count in verdicts.items():
            self._records.labels(verdict).inc(count)
        self._seconds.observe(seconds)
        self._sizes.observe(verdicts.total())


def metrics(request: Request) -> Response:
    """Figures for Prometheus. It needs a token that sees all accounts."""
    if request.state.token.accounts is not None:
        raise HTTPException(403, "these figures tell of all accounts, so they need a token that sees them all")
    now = CollectorRegistry()

    def gauge(name: str, meaning: str, value: float) -> None:
        Gauge(f"clearbook_{name}", meaning, registry=now).set(value)

    # The server's own figures matter most when the ledger is away.
    try:
        with queries.viewing(request.app.state.store) as view:
            position, latest = view.position, latest_session_slot(view.db, view.horizon)
    except StorageError:
        position = latest = 0
    gauge("ledger_readable", "1 if the ledger can be read.", bool(position))
    if position:
        gauge("log_position", "The position of the last event.", position)
    if latest:
        midnight = datetime.combine(day_of(latest), time(), UTC).timestamp()
        gauge("last_cleared_day_timestamp_seconds", "The start, in UTC, of the date of the latest session.", midnight)
    if verified := getattr(request.app.state, "last_verify", None):
        gauge("last_verify_ok", "1 if the last verify found nothing wrong.", verified.ok)
        gauge("last_verify_timestamp_seconds", "When the last verify ended.", verified.finished.timestamp())
    text = generate_latest(request.app.state.metrics.registry) + generate_latest(now)
    return Response(text, media_type=CONTENT_TYPE_LATEST)
