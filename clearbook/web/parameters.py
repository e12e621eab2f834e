"""What a request asks, read from its address. The API and the pages take the same parameters."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from datetime import date
from typing import Any

from starlette.requests import Request

from clearbook.domain.refusal import quote
from clearbook.projections.reports.base import REPEATABLE, Query, Report
from clearbook.projections.views.view import View
from clearbook.reading import periods, queries
from clearbook.reading.queries import BadQuery
from clearbook.web.cursors import Cursor, read_cursor
from clearbook.web.vocabulary import FLAGS, OF_QUERIES

PAST = ("as_of", "known_at", "restated")
#: Together they name one row of the charges. `from` is its date.
CHARGE = ("account", "code", "from", "kind")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_MOST_DIGITS = 18


def parameters_of(report: Report[Any]) -> list[str]:
    """Its filters, and the ways to arrange its rows. On the web, `limit` is the size of a page, and no report's own."""
    named = {"since": ["from", "period"], "limit": []}
    return [name for each in report.options for name in named.get(each, [each])]


def read_number(text: str, what: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS):
        raise BadQuery(f"{what} must be a whole number, not {quote(text)}")
    return int(text)


class Parameters:
    """An empty parameter is an absent one, as in a form. An unknown one is refused: a typo must not widen an answer."""

    def __init__(self, request: Request, allowed: Collection[str]) -> None:
        self.request = request
        #: All the values of each. Only a filter can have several.
        self.values: dict[str, list[str]] = {}
        for name, value in request.query_params.multi_items():
            if not value.strip():
                continue
            if name not in allowed:
                raise BadQuery(f"there is no parameter {quote(name)} here; use {', '.join(allowed) or 'none'}")
            self.values.setdefault(name, []).append(value.strip())
            if name not in REPEATABLE:
                self.require_once(name)
        #: The first value of each.
        self.given = {name: values[0] for name, values in self.values.items()}

    def require_once(self, *names: str) -> None:
        for name in (each for each in names if self.values.get(each, [])[1:]):
            raise BadQuery(f"{name} is given twice; give it once")

    def required(self, name: str) -> str:
        if name not in self.given:
            raise BadQuery(f"the parameter {name} is missing; give it")
        self.require_once(name)
        return self.given[name]

    def flag(self, name: str) -> bool:
        text = self.given.get(name, "false")
        if text.lower() not in _TRUTH:
            raise BadQuery(f"{name} must be true or false, not {quote(text)}")
        return _TRUTH[text.lower()]

    def chosen(self, without: Collection[str] = ()) -> dict[str, str | bool]:
        """The parameters that make a difference, with True for each flag that is set."""
        values = {name: self.flag(name) if name in FLAGS else "+".join(texts) for name, texts in self.values.items()}
        return {name: value for name, value in values.items() if value and name not in without}

    def cursor(self, report: Report[Any], query: Query | None = None) -> Cursor | None:
        if "cursor" not in self.given:
            return None
        return read_cursor(queries.arranged(report, query or self.query()), self.given["cursor"])

    def ends(self) -> tuple[date | str | None, date | str | None]:
        """`from` and `as_of`, as they were given or as the period sets them."""
        return periods.ends(self.given.get("period"), self.given.get("from"), self.given.get("as_of"))

    def query(self, cursor: Cursor | None = None) -> Query:
        lists: dict[str, Any] = {name: self.values.get(name) for name in REPEATABLE}
        fields = {name: self.flag(name) if name in FLAGS else self.given.get(name) for name in OF_QUERIES}
        since = queries.read_day(self.ends()[0], "from")
        return Query.of(**fields | lists, since=since, after=cursor.after if cursor else ())

    def charge(self) -> Query:
        self.require_once(*CHARGE)
        query = self.query()
        if not (query.account and query.since and query.kind):
            raise BadQuery("a charge is named by account, from, kind and its code; give those of a row of the charges")
        return query

    def viewing(self, cursor: Cursor | None = None) -> AbstractContextManager[View]:
        """The only way from a request to the books, so the token's scope is never left out."""
        known_at = queries.read_known_at(self.given["known_at"]) if "known_at" in self.given else None
        return queries.viewing(
            self.request.app.state.store,
            self.ends()[1],
            cursor.known_at if cursor else known_at,
            self.flag("restated"),
            self.request.state.token.accounts,
        )
