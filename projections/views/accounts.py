"""Which accounts the ledger knows."""

import unicodedata
from collections.abc import Collection, Iterator
from functools import lru_cache

from clearbook.domain.doubts import look_of
from clearbook.infrastructure.log.horizon import Horizon
from clearbook.infrastructure.stores.sql import Reader, Where, batches

# With more new accounts than this, one reading of all the names is quicker than a search for each.
_FEW = 100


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
    return list(_spellings(db, {look_of(each) for each in accounts}))


def _spellings(db: Reader, looks: set[str]) -> Iterator[str]:
    """Walks the index of names like a tree, a letter at a time, and only down the branches that can still fit.

    Of ASCII it tries just the letters that fit. Beyond that it tries each one that the index holds.
    """
    level = {"": looks}
    while level:
        branches = {prefix + letter: own for prefix, own in level.items() for letter in _plain_letters(prefix, own)}
        starts = {prefix + "\x80": prefix for prefix in level}
        while beyond := {
            name[: len(start)]: starts[start]
            for start, name in _first_from(db, starts)
            if name.startswith(starts[start])
        }:
            branches |= {branch: level[prefix] for branch, prefix in beyond.items()}
            starts = {prefix + chr(ord(branch[-1]) + 1): prefix for branch, prefix in beyond.items()}
        level = {}
        for branch, name in _first_from(db, branches):
            if name == branch:
                yield name
            look = _without_marks(look_of(branch))
            if name.startswith(branch) and (
                fitting := {each for each in branches[branch] if _without_marks(each).startswith(look)}
            ):
                level[branch] = fitting


def _plain_letters(prefix: str, looks: set[str]) -> set[str]:
    """The characters of ASCII that can follow: a space, or the next letter of a look in either case."""
    done = len(_without_marks(look_of(prefix)))
    following = (_without_marks(each)[done : done + 1] for each in looks)
    return {" ", *(letter for each in following if each and each.isascii() for letter in (each, each.upper()))}


@lru_cache(maxsize=4096)
def _without_marks(look: str) -> str:
    """A letter's look can depend on a mark that follows it, so the beginnings of names are compared without any."""
    return "".join(each for each in unicodedata.normalize("NFD", look) if not unicodedata.combining(each))


def _first_from(db: Reader, starts: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each of these texts, with the first name that does not sort before it."""
    first = "SELECT account FROM holdings WHERE account >= wanted.column1 ORDER BY account LIMIT 1"
    for batch in batches(starts):
        rows = db.rows(f"SELECT column1, ({first}) FROM (VALUES {', '.join(['(?)'] * len(batch))}) wanted", batch)
        yield from ((start, name) for start, name in rows if name is not None)
