"""Keeps costly answers. One at a given position of the log never changes, so none has to be withdrawn."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_MOST_ANSWERS = 1000
# Only so that what `rebuild` mends is shown mended.
_LONGEST_LIFE = 600.0


class _Answer:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Any = None
        self.good_until = float("-inf")


class AnswerCache:
    def __init__(self) -> None:
        self._answers: OrderedDict[Hashable, _Answer] = OrderedDict()
        self._lock = threading.Lock()

    def recall(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """Of many who ask at once, as after an ingest, one does the work and the others wait for it."""
        with self._lock:
            answer = self._answers.setdefault(key, _Answer())
            self._answers.move_to_end(key)
            if len(self._answers) > _MOST_ANSWERS:
                self._answers.popitem(last=False)
        with answer.lock:
            if answer.good_until < time.monotonic():
                answer.value, answer.good_until = work_out(), time.monotonic() + _LONGEST_LIFE
            value: T = answer.value
            return value
