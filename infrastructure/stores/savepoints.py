"""Parts of a transaction that can be taken back by themselves."""

from collections.abc import Iterator
from contextlib import contextmanager

from clearbook.infrastructure.stores.base import Connection


class TakeBack(Exception):
    """What has just been written is not to count."""


@contextmanager
def savepoint(db: Connection, *refusals: type[Exception]) -> Iterator[None]:
    """Takes back what the block wrote if it raises one of the `refusals`, or TakeBack, which ends here."""
    db.rows("SAVEPOINT attempt")
    taking_back: tuple[type[Exception], ...] = (TakeBack, *refusals)
    try:
        yield
    except taking_back as error:
        db.rows("ROLLBACK TO SAVEPOINT attempt")
        db.rows("RELEASE SAVEPOINT attempt")
        if not isinstance(error, TakeBack):
            raise
    else:
        db.rows("RELEASE SAVEPOINT attempt")
