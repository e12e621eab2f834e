"""Which accounts the ledger knows."""

from collections.abc import Collection, Iterator

from clearbook.domain.doubts import look_of
from clearbook.infrastructure.log.horizon import Horizon
from clearbook.infrastructure.stores.sql import Reader, Where

# With more new accounts than this, one reading of all the names is quicker than a search for each.
_FEW = 20


def touched_after(db: Reader, position: int) -> set[str]:
    """Those whose totals have changed since."""
    return {account for (account,) in db.stream("SELECT account FROM standings WHERE position > ?", (position,))}


def first_known_by(db: Reader, horizon: Horizon, accounts: Collection[str]) -> set[str]:
    """Those of them that an ingest within the horizon was the first to know."""
    found = horizon.select("DISTINCT account", "holdings", Where().among("account", accounts))
    return {account for (account,) in db.rows(*found)}


def looking_like(db: Reader, accounts: Collection[str]) -> list[str]:
    """At least all the names that were ever used and that look like one of these."""
    if len(accounts) > _FEW:
        return [account for (account,) in db.rows("SELECT DISTINCT account FROM holdings")]
    return [each for account in accounts for each in _spellings(db, look_of(account), "")]


def _spellings(db: Reader, look: str, prefix: str) -> Iterator[str]:
    """Walks the index of names like a tree, letter by letter, and only down the branches that can still fit."""
    first_after = "SELECT account FROM holdings WHERE account >= ? ORDER BY account LIMIT 1"
    start = prefix
    while (found := db.rows(first_after, (start,))) and (name := found[0][0]).startswith(prefix):
        if name == prefix:
            yield name
            start = prefix + " "
            continue
        branch = name[: len(prefix) + 1]
        # A letter's look can depend on a mark that follows it, so the last letter of the look is left open.
        if look.startswith(look_of(branch)) or (not branch.isascii() and look.startswith(look_of(branch)[:-1])):
            yield from _spellings(db, look, branch)
        start = prefix + chr(ord(branch[-1]) + 1)
