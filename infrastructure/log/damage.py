"""Tells a damaged ledger from a bug: only an error in reading what is stored is damage."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import InvalidOperation

import msgspec

from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.stores.times import Damaged

__all__ = ["UNREADABLE", "Damaged", "reading_stored"]

#: What an edited row can raise as it is read.
UNREADABLE = (InvalidOperation, LookupError, OverflowError, TypeError, ValueError, msgspec.DecodeError, Refusal)


@contextmanager
def reading_stored() -> Iterator[None]:
    """For code that reads stored rows and runs no rule. It also serves as a decorator."""
    try:
        yield
    except UNREADABLE as error:
        raise Damaged(f"{type(error).__name__} {quote(error)}") from error
