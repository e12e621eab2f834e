"""Who may read or write the books over HTTP. Tokens are no business events, so they have a table beside the log."""

import hashlib
import json
import re
import secrets
from collections.abc import Collection
from datetime import datetime
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from clearbook.domain.catalogue import UNDOS
from clearbook.domain.refusal import quote
from clearbook.domain.register import REGISTER, Register
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.log.horizon import load_horizon
from clearbook.infrastructure.log.loading import RegisterInLog
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.infrastructure.stores.sql import LOG, Reader, Row, Table
from clearbook.infrastructure.stores.times import to_microseconds, to_time

# `accounts` is JSON: null for all, a list, or an object if the token writes or follows the register. A release that
# knows no such object takes its keys for accounts, whose names never begin with a space, and so shows nothing.
# Times count microseconds, and are 0 for none.
TOKENS = Table(
    "clearbook_tokens",
    {
        "hash": "text",
        "name": "text",
        "accounts": "text",
        "created_at": "integer",
        "expires_at": "integer",
        "revoked_at": "integer",
    },
    key=("hash",),
)

_PREFIX = "cbk"
_SECRET = re.compile(rf"{_PREFIX}[0-9a-f]{{64}}")
_PART_OF_SECRET = re.compile(rf"{_PREFIX}[0-9a-f]{{16,}}", re.IGNORECASE)


class TokenRefused(Exception):
    """A token cannot be made or revoked; the message says why."""


class Token(NamedTuple):
    name: str
    accounts: frozenset[str] | None
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None
    #: It also sees these accounts and all that are below them in the register.
    under: frozenset[str] = frozenset()
    writes: bool = False

    def status(self, now: datetime) -> Literal["active", "expired", "revoked"]:
        if self.revoked_at:
            return "revoked"
        return "expired" if self.expires_at and self.expires_at <= now else "active"


def without_secrets(text: str) -> str:
    return _PART_OF_SECRET.sub("[token]", text)


class Tokens:
    def __init__(self, store: Store) -> None:
        self._store, self._token_store = store, store.token_store()
        #: By the accounts that a token is under: what the answer depends on, and all that are below them.
        self._below: dict[frozenset[str], tuple[object, frozenset[str]]] = {}

    def create(
        self,
        name: str,
        accounts: Collection[str] | None,
        expires_at: datetime | None,
        now: datetime,
        under: Collection[str] = (),
        writes: bool = False,
    ) -> str:
        """Makes a token and returns its secret, which is kept nowhere."""
        self._require_ledger()
        secret = _PREFIX + secrets.token_hex(32)
        named = None if accounts is None and not under else sorted(set(accounts or ()))
        scope = json.dumps(
            {" accounts": named, " under": sorted(set(under)), " writes": writes} if under or writes else named
        )
        with self._token_store.writing() as db:
            if TOKENS.name not in db.tables():
                db.create(TOKENS)
                db.share(TOKENS, like=LOG)
            # The access log knows a token by its name alone.
            if any(each.status(now) == "active" for each in _select(db, "name = ?", name)):
                raise TokenRefused(f"a token called {quote(name)} is active; revoke it first, or choose another name")
            expiry = to_microseconds(expires_at) if expires_at else 0
            db.insert(TOKENS, [(_hashed(secret), name, scope, to_microseconds(now), expiry, 0)])
        return secret

    def revoke(self, name: str, now: datetime) -> None:
        if all(each.name != name for each in self.all()):
            raise TokenRefused(f"there is no token called {quote(name)}; `clearbook token list` shows them all")
        with self._token_store.writing() as db:
            sql = f"UPDATE {TOKENS.name} SET revoked_at = ? WHERE name = ? AND revoked_at = 0"
            db.rows(sql, (to_microseconds(now), name))

    def all(self) -> list[Token]:
        self._require_ledger()
        return self._read("1 = 1")

    def find(self, secret: str) -> Token | None:
        """Returns the token, whatever its status. Nothing is cached, so a revocation holds at once on every host."""
        if not _SECRET.fullmatch(secret):
            return None
        if found := self._read("hash = ?", _hashed(secret)):
            return found[0]
        self._require_ledger()  # The tokens may have been lost with it, and that is no fault of their bearer.
        return None

    def with_clients(self, token: Token, now: datetime) -> Token:
        """The token, with all the accounts that the register now puts under it among its `accounts`."""
        if not token.under:
            return token
        with schema.opened(self._store) as db, schema.naming_damage():
            return token._replace(accounts=self.scope_at(token, db, reading.head(db), now))

    def scope_at(self, token: Token, db: Reader, position: int, now: datetime) -> frozenset[str] | None:
        """What a token, as `find` gives it, sees at a time, by the register as it was known at a position."""
        if not token.under:
            return token.accounts
        today = now.astimezone(ZoneInfo("Europe/Moscow")).date()
        last_changes = reading.last_few(db, reading.versions(db, [REGISTER, UNDOS], position), 1)
        known, below = self._below.get(token.under, (None, token.under))
        if known != (today, last_changes):
            below = frozenset(Register(RegisterInLog(db, load_horizon(db, position))).below(token.under, today))
            self._below[token.under] = (today, last_changes), below
        return below | token.accounts if token.accounts else below

    def _read(self, condition: str, *values: object) -> list[Token]:
        if not self._token_store.exists():
            return []
        with self._token_store.reading() as db:
            return _select(db, condition, *values) if TOKENS.name in db.tables() else []

    def _require_ledger(self) -> None:
        with schema.opened(self._store):
            pass


def _hashed(secret: str) -> str:
    """Hashes a secret, with no salt and no slow hash, since 256 random bits cannot be guessed."""
    return hashlib.sha256(secret.encode()).hexdigest()


def _select(db: Connection, condition: str, *values: object) -> list[Token]:
    sql = f"SELECT {', '.join(TOKENS.columns)} FROM {TOKENS.name} WHERE {condition} ORDER BY name, created_at"
    return [_token(row) for row in db.rows(sql, values)]


def _token(row: Row) -> Token:
    _, name, scope, created_at, *ends = row
    rights = given if isinstance(given := json.loads(scope), dict) else {" accounts": given}
    accounts = None if rights[" accounts"] is None else frozenset(rights[" accounts"])
    expires_at, revoked_at = (to_time(each) if each else None for each in ends)
    under, writes = frozenset(rights.get(" under", ())), rights.get(" writes", False) and accounts is None
    return Token(name, accounts, to_time(created_at), expires_at, revoked_at, under, writes)
