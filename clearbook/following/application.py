"""A ledger as an application of the `eventsourcing` library, so that the library's own tools can follow it."""

import logging
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from queue import Empty, Full, Queue
from typing import Any, cast

from eventsourcing.application import NotificationLog
from eventsourcing.domain import TAggregateID
from eventsourcing.persistence import ApplicationRecorder, Notification, Recording, Subscription, Tracking
from eventsourcing.system import Follower, Leader, NotificationLogReader, RecordingEvent, RecordingEventReceiver
from eventsourcing.utils import Environment, EnvType

from clearbook.domain.catalogue import EVENTS, encode
from clearbook.domain.refusal import quote
from clearbook.following import feed
from clearbook.following.selection import Selection
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.repository import EventMapper, StreamRecorder, TimedNotification
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import StorageError, Store
from clearbook.infrastructure.stores.sql import marks

_LOCATION = "CLEARBOOK_DB"
# How soon a thread that waits for the other notices that the subscription was stopped.
_GLANCE_SECONDS = 0.05
# A runner links its applications one by one, and the later ones must be linked before events flow to them.
_LINKING_SECONDS = 0.2
_PULLED_AT_ONCE = 1000
_logger = logging.getLogger("clearbook")


class ClearingApplication(Leader[str]):
    """The ledger at `CLEARBOOK_DB`, in `env` or else in the process's environment. It only reads.

    Its events are instances of the classes in `clearbook.events`, and its repository holds the obligations.
    """

    # Followers keep their positions under this name, so it can never change.
    name = "ClearingApplication"
    log_section_size = 10_000

    def __init__(self, env: EnvType | None = None) -> None:
        super().__init__(env)
        self._prompters: list[threading.Thread] = []
        self._closed = threading.Event()

    def construct_env(self, name: str, env: EnvType | None = None) -> Environment:
        """Keeps the ledger's address alone. The library's settings, such as a cipher, are meant for the views."""
        if not (location := super().construct_env(name, env).get(_LOCATION)):
            raise StorageError(f"no ledger is named; give its path or URL as env={{'{_LOCATION}': ...}}")
        return Environment(name, {_LOCATION: location})

    def construct_mapper(self) -> EventMapper:
        return EventMapper()

    def construct_recorder(self) -> ApplicationRecorder:
        self._store = open_store(self.env[_LOCATION])
        self._log = _LogRecorder(self._store)
        return self._log

    def lead(self, follower: RecordingEventReceiver[str]) -> None:
        """Prompts a System's runner from a thread, at the start and after each commit, since nothing is saved here."""
        super().lead(follower)
        prompter = threading.Thread(target=self._prompt, args=(follower,), name="clearbook-prompter", daemon=True)
        self._prompters.append(prompter)
        prompter.start()

    def _prompt(self, follower: RecordingEventReceiver[str]) -> None:
        told = feed.Bookmark()

        def tell_the_last_event() -> bool:
            nonlocal told
            if (head := feed.read_page(self._store, told, most=0).head) > told.position:
                page = feed.read_page(self._store, feed.Bookmark(head - 1), most=1)
                last = [
                    Recording(cast(Any, self.mapper.to_domain_event(n)), n) for n in map(_notification, page.events)
                ]
                # With no previous position, every runner pulls whatever its followers lack before that event.
                follower.receive_recording_event(RecordingEvent(self.name, last, None))
                told = page.end
            return True

        try:
            if not self._closed.wait(_LINKING_SECONDS):
                feed.keep_up(self._store, tell_the_last_event, self._closed, _logger.warning)
        except Exception:
            _logger.exception("the system no longer follows %s; mend the cause, and start it again", self._store.name)

    def close(self) -> None:
        """Stops its subscriptions and its prompting, and gives up its connections."""
        self._closed.set()
        for prompter in self._prompters:
            if prompter is not threading.current_thread():
                prompter.join()
        super().close()
        self._log.close()

    def __del__(self) -> None:
        """Leaves the store open for a repository or a subscription that outlives this; it closes with the last."""


class ClearingFollower(Follower[TAggregateID]):
    """A `Follower` that can follow a ClearingApplication, and any other. List it before `ProcessApplication`."""

    def follow(self, name: str, log: NotificationLog) -> None:
        super().follow(name, log)
        if name == ClearingApplication.name:
            # The library reads a leader's events with a mapper of the follower's own kind.
            self.mappers[name] = cast(Any, EventMapper())
            self.readers[name] = NotificationLogReader(log, section_size=_PULLED_AT_ONCE)

    def process_event(self, domain_event: Any, tracking: Tracking) -> None:
        """Passes over an event that it has had. After a restart, some runners hand it the prompt's event again."""
        name, position = tracking.application_name, tracking.notification_id
        if name != ClearingApplication.name or position > (self.recorder.max_tracking_id(name) or 0):
            super().process_event(domain_event, tracking)


class _LogRecorder(StreamRecorder, ApplicationRecorder):
    def __init__(self, store: Store) -> None:
        super().__init__(lambda: schema.opened(store))
        self._store = store
        self._subscriptions: list[_Subscription] = []

    def select_notifications(
        self,
        start: int | None,
        limit: int,
        stop: int | None = None,
        topics: Sequence[str] = (),
        *,
        inclusive_of_start: bool = True,
    ) -> Sequence[Notification]:
        conditions: dict[str, list[Any]] = {
            f"notification_id {'>=' if inclusive_of_start else '>'} ?": [start or 0],
            "notification_id <= ?": [] if stop is None else [stop],
            f"topic IN {marks(topics)}": _checked(topics),
        }
        return self._select(conditions, "notification_id", limit)

    def max_notification_id(self) -> int:
        with self._reading() as db:
            return reading.head(db)

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = ()) -> Subscription[ApplicationRecorder]:
        subscription = _Subscription(self, self._store, gt or 0, _checked(topics))
        self._subscriptions = [subscription, *(each for each in self._subscriptions if each.reader.is_alive())]
        return subscription

    def close(self) -> None:
        for subscription in self._subscriptions:
            subscription.stop()
            subscription.reader.join()
        self._store.close()


def _checked(topics: Sequence[str]) -> list[str]:
    """Refuses a misspelt topic, which would match nothing and so pass for a ledger without such events."""
    if unknown := [topic for topic in topics if topic not in EVENTS]:
        raise ValueError(
            f"there is no topic {quote(unknown[0])}; a topic is an event's type, as in 'obligation.netted'"
        )
    return list(topics)


class _Subscription(Subscription[ApplicationRecorder]):
    """Follows the feed in a thread of its own, a page ahead of whoever iterates over it."""

    def __init__(self, recorder: ApplicationRecorder, store: Store, after: int, topics: list[str]) -> None:
        super().__init__(recorder, after, topics)
        self._store, self._bookmark = store, feed.Bookmark(after)
        self._stopped = threading.Event()
        self._pages: Queue[list[Notification] | Exception] = Queue(maxsize=1)
        self._page: deque[Notification] = deque()
        self.reader = threading.Thread(target=self._follow, name="clearbook-subscription", daemon=True)
        self.reader.start()

    def stop(self) -> None:
        super().stop()
        self._stopped.set()

    def __next__(self) -> Notification:
        while not self._stopped.is_set():
            if self._page:
                return self._page.popleft()
            with suppress(Empty):
                if isinstance(page := self._pages.get(timeout=_GLANCE_SECONDS), Exception):
                    self.stop()
                    raise page
                self._page.extend(page)
        raise StopIteration

    def _follow(self) -> None:
        try:
            feed.keep_up(self._store, self._advance, self._stopped, _logger.warning)
        except Exception as error:
            self._hand_over(error)

    def _advance(self) -> bool:
        """Reads one page, and says whether that was the last."""
        page = feed.read_page(self._store, self._bookmark, selection=Selection(frozenset(self._topics)))
        if page.head < self._bookmark.position and not page.lagging:
            raise StorageError(
                f"{self._store.name} ends at position {page.head}, before {self._bookmark.position}, where this "
                "follower stopped: it is another ledger, or was restored from a backup; check its address, or empty "
                "the view and build it again"
            )
        if page.events:
            self._hand_over([_notification(each) for each in page.events])
        self._bookmark = page.end
        return page.is_last

    def _hand_over(self, page: list[Notification] | Exception) -> None:
        while not self._stopped.is_set():
            with suppress(Full):
                self._pages.put(page, timeout=_GLANCE_SECONDS)
                return


def _notification(event: feed.CloudEvent) -> Notification:
    return TimedNotification(
        originator_id=event["subject"],
        originator_version=event["version"],
        topic=event["type"].removeprefix(feed.TYPE_PREFIX),
        state=encode(event["data"]),
        id=int(event["sequence"]),
        recorded_at=datetime.fromisoformat(event["time"]),
    )
