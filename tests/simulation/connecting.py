"""Opens a market's store."""

from contextlib import closing, contextmanager, nullcontext

from clearbook.infrastructure.stores import open_store


@contextmanager
def store_at(location, stays_connected=True):
    """It stays connected as a server's does, or else connects for each transaction."""
    with closing(open_store(location, 0)) as store, store.staying_connected() if stays_connected else nullcontext():
        yield store
