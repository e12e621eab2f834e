"""Which events a reader of the feed wants."""

from collections.abc import Callable
from typing import NamedTuple

import msgspec

from clearbook.infrastructure.log.reading import Stored
from clearbook.infrastructure.stores.sql import Reader
from clearbook.projections.views.view import View
from clearbook.reading import queries


class _Heading(msgspec.Struct, gc=False):
    code: str | None = None
    account: str | None = None


_read_heading = msgspec.json.Decoder(_Heading).decode


class Selection(NamedTuple):
    """An event must have one of the values of each filter that has any, as in the report `history`."""

    types: frozenset[str] = frozenset()
    accounts: frozenset[str] = frozenset()
    codes: frozenset[str] = frozenset()

    def test(self, db: Reader, head: int) -> Callable[[Stored], bool]:
        """The codes are spelled anew each time, since their contracts may have been adopted meanwhile."""
        view = View(db, head, head)
        types, accounts, codes = self.types, self.accounts, {queries.read_code(view, each) for each in self.codes}

        def is_wanted(stored: Stored) -> bool:
            if types and stored.type not in types:
                return False
            if not (accounts or codes):
                return True
            heading = _read_heading(stored.data)
            return (not accounts or heading.account in accounts) and (not codes or heading.code in codes)

        return is_wanted


EVERYTHING = Selection()
