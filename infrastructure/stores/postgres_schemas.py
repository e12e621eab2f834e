"""Keeps a transaction to one ledger, in a database whose search path may lead to several."""

import re
import string
from itertools import takewhile

from psycopg import sql

from clearbook.infrastructure.stores.base import StorageError
from clearbook.infrastructure.stores.postgres_pool import Session
from clearbook.infrastructure.stores.sql import LOG

_SCHEMA_NAME = re.compile(r'"((?:[^"]|"")*)"|([^,\s]+)')
_LOWER_CASE = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
# Nobody means a ledger by these: the role's own schema is on every path by default, and the others are the server's.
_IMPLIED = ("$user", "pg_catalog", "pg_temp")


def confine_reader(session: Session) -> None:
    """Puts the first ledger on the path before all else, and hides any other, with its tables and its tokens."""
    _, usable = _search_path(session)
    if len(usable) > 1 and (ledgers := _holding_ledgers(session, usable)):
        _set_path(session, [ledgers[0], *(each for each in usable if each not in ledgers)])


def confine_writer(session: Session, name: str, *, with_strays: bool) -> None:
    """Leaves only the ledger's schema on the path, or raises StorageError if the path begins with another.

    `with_strays` keeps the schemas that hold no ledger behind it. The first release could leave the table of tokens
    in one of those, where readers still find it, so a token there must be revoked there.
    """
    named, usable = _search_path(session)
    if not usable:
        return  # The first statement fails, in the server's own words.
    ledgers = _holding_ledgers(session, usable)
    home = (ledgers or usable)[0]
    # A schema that the setting does not name is the one that it calls $user.
    before_home = takewhile(lambda each: each != (home if home in named else "$user"), named)
    if first := next((each for each in before_home if each not in _IMPLIED), None):
        raise StorageError(
            f"nothing was written to {name}: its search_path begins with the schema {first}, but the ledger "
            f"{'is' if ledgers else 'would be made'} in {home}; put {home} first to write there, or for a ledger in "
            f"{first}, see that this role may use that schema, and name it alone"
        )
    _set_path(session, [home, *(each for each in usable if with_strays and each not in (home, *ledgers))])


def _search_path(session: Session) -> tuple[list[str], list[str]]:
    """Returns the schemas that the setting names, and those of them that exist and that this role may use."""
    ((setting, usable),) = session.execute("SELECT current_setting('search_path'), current_schemas(false)::text[]")
    named = [quoted.replace('""', '"') or bare.translate(_LOWER_CASE) for quoted, bare in _SCHEMA_NAME.findall(setting)]
    return named, usable


def _holding_ledgers(session: Session, schemas: list[str]) -> list[str]:
    found = session.execute(
        "SELECT nspname::text FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace "
        f"WHERE relname = '{LOG.name}' AND relkind IN ('r', 'p')"
    ).fetchall()
    return [each for each in schemas if (each,) in found]


def _set_path(session: Session, schemas: list[str]) -> None:
    session.execute(sql.SQL("SET LOCAL search_path = {}").format(sql.SQL(", ").join(map(sql.Identifier, schemas))))
