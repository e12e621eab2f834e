"""A consumer's own database, which holds its position beside whatever its handler writes."""

from clearbook.infrastructure.consumers.base import OwnDatabase, SetUp
from clearbook.infrastructure.consumers.sqlite import OwnSqlite
from clearbook.infrastructure.stores import is_postgres

__all__ = ["OwnDatabase", "open_own_database"]


def open_own_database(location: str, set_up: SetUp) -> OwnDatabase:
    if not is_postgres(location):
        return OwnSqlite(location, set_up)
    from clearbook.infrastructure.consumers.postgres import OwnPostgres

    return OwnPostgres(location, set_up)
