"""Spreads a verification over the workers of a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from clearbook.audit.verification import attempt
from clearbook.infrastructure.integrity.tree import read_tile
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import StorageError

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


def _on_worker(arguments: tuple[Any, ...], check: Callable[..., Any], location: str, first_leaf: bytes) -> Any:
    with closing(open_store(location)) as store, store.reading() as db:
        if not read_tile(db, 0, 0).startswith(first_leaf):
            raise StorageError(f"a worker finds another ledger at {store.name}; give all workers the same one")
        return attempt(check, db, *arguments)


class Cluster:
    """Runs checks on Dask's workers. Each only reads, so Dask may run it again elsewhere if a worker dies."""

    def __init__(self, client: Any, location: str) -> None:
        self._client = client
        self._location = location if "://" in location else str(Path(location).absolute())

    def run(self, check: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        from distributed import KilledWorker

        with closing(open_store(self._location)) as store, store.reading() as db:
            shared = {"check": check, "location": self._location, "first_leaf": read_tile(db, 0, 0)[:32]}
        try:
            for future in self._client.map(_on_worker, arguments, pure=False, **shared):
                yield future.result()
        except KilledWorker as error:
            raise StorageError("every worker that took one of the checks died; give the workers more memory") from error


@contextmanager
def cluster(location: str, workers: int | None, scheduler: str | None) -> Iterator[Cluster]:
    """A local cluster of so many processes, or the one whose scheduler has this address."""
    import distributed

    dask: Any = distributed
    with ExitStack() as stack:
        if scheduler is None:
            # Port 0 is any free one. No memory limit: a series needs what its open obligations need.
            options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
            quiet = {"scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL}
            scheduler = stack.enter_context(
                dask.LocalCluster(n_workers=workers, threads_per_worker=1, **options, **quiet)
            )
        try:
            client = stack.enter_context(dask.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except (OSError, ValueError) as error:
            raise StorageError(f"no Dask scheduler with workers answers at {scheduler}; check its address") from error
        yield Cluster(client, location)
