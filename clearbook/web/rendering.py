"""Fills a template. Everything is escaped, and only `cells` hands a template any markup."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.requests import Request
from starlette.responses import HTMLResponse

from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.history import HISTORY
from clearbook.reading.periods import read_period
from clearbook.reading.queries import BadQuery
from clearbook.web import labels
from clearbook.web.cells import table_rows, with_links
from clearbook.web.cursors import Cursor, write_cursor
from clearbook.web.parameters import PAST

_REPORTS_BY_HEADING = {
    "Money": ("charges", "balances", "statement", "movements", "margin", "profit"),
    "Members": ("accounts", "calls", "concentration"),
    "Contracts": ("positions", "series", "sessions", "trades", "obligations", "deliveries"),
    "Audit": ("exceptions", "changes", "corrections", "seals", "ingests", "history"),
}


def _menu() -> dict[str, list[tuple[str, str]]]:
    """The address and title of each page, by heading. A report that has been given no heading comes last."""
    placed = {name for names in _REPORTS_BY_HEADING.values() for name in names}
    reports = _REPORTS_BY_HEADING | {"Audit": (*_REPORTS_BY_HEADING["Audit"], *sorted(REPORTS.keys() - placed))}
    menu = {heading: [(f"/{name}", labels.title(name)) for name in names] for heading, names in reports.items()}
    menu["Audit"] += [("/integrity", "Integrity"), ("/api", "API")]
    return {"": [("/", "Overview")]} | menu


_templates = Environment(
    loader=PackageLoader("clearbook.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters |= {
    each.__name__: each
    for each in (labels.shown, labels.words, labels.label, labels.sentence, labels.event_type, table_rows, with_links)
}
_templates.globals["menu"] = _menu()
for _name in _templates.list_templates():  # Compiled now, and not while the first reader waits.
    _templates.get_template(_name)


class Links:
    """Addresses that keep the reader's view of the past."""

    def __init__(self, request: Request) -> None:
        self.past = {name: text for name in PAST if (text := request.query_params.get(name))}
        if (period := request.query_params.get("period", "").strip()) and "as_of" not in self.past:
            with suppress(BadQuery):  # Other pages take no period, but they keep its last day.
                self.past["as_of"] = str(read_period(period)[1])
        self._query = f"?{urlencode(self.past)}" if self.past else ""

    def to(self, path: str, parameters: Mapping[str, object] = {}) -> str:
        if not parameters:
            return path + self._query
        asked = {**self.past, **parameters}
        if asked.get("period"):  # It sets the day itself.
            asked["as_of"] = parameters.get("as_of")
        query = urlencode({name: each for name, each in asked.items() if each is not None}, doseq=True)
        return f"{path}?{query}" if query else path

    def account(self, account: str) -> str:
        return self._named("/accounts/", account)

    def member(self, account: str) -> str:
        return self._named("/members/", account)

    def events_until(self, position: int, known_at: int) -> str:
        """The list of events from one of them backwards, with all dates."""
        cursor = write_cursor(HISTORY, Cursor(known_at, (position + 1,)))
        return self.to("/history", {"as_of": None, "sort": "-position", "cursor": cursor})

    def short_accounts(self) -> str:
        return self.to("/balances", {"short": "true", "sort": "-shortfall"})

    def correction(self, id: str) -> str:
        return self._named("/corrections/", id)

    def _named(self, folder: str, name: str) -> str:
        # A browser takes these two for folders, however they are escaped.
        return self.to(folder, {"name": name}) if name in (".", "..") else self.to(folder + quote(name, safe=""))

    def series(self, code: str) -> str:
        return self.to(f"/series/{quote(code, safe='')}")

    def obligation(self, id: str) -> str:
        return self.to(obligation_path(id))


def obligation_path(id: str) -> str:
    return f"/obligations/{quote(id, safe=':')}"


def local_path(request: Request) -> str:
    """The page's own path, escaped as it came, and never one that a browser would take for another host's."""
    return "/" + quote(request.scope["raw_path"].lstrip(b"/"), safe="/:%")


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    typed: dict[str, list[str]] = {}
    for name, text in request.query_params.multi_items():
        if text.strip() and name != "cursor":
            typed.setdefault(name, []).append(text)
    frame = {
        "token": getattr(request.state, "token", None),
        "links": Links(request),
        "path": local_path(request),
        # All the values of each parameter; the same without the view of the past; and the first of each of those.
        "typed": typed,
        "narrowed": (narrowed := {name: texts for name, texts in typed.items() if name not in PAST}),
        "asked": {name: texts[0] for name, texts in narrowed.items()},
        # The fields of a list's own form, which then stands in for the one at the top.
        "form": None,
        "known": None,
        "last_verify": request.app.state.last_verify,
        "section": None,
        # Whether the page has a view of the past, the time of day that was asked for, and whether the page heeds it.
        "dated": True,
        "time_of_day": None,
        "takes_time": False,
    }
    return HTMLResponse(_templates.get_template(template).render(frame | values), status)
