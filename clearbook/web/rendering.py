"""Fills a template. Everything is escaped, and only `cells` hands a template any markup."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.requests import Request
from starlette.responses import HTMLResponse

from clearbook.projections.reports import REPORTS
from clearbook.web import labels
from clearbook.web.cells import table_rows
from clearbook.web.parameters import PAST

_REPORTS_BY_HEADING = {
    "Money": ("charges", "balances", "calls", "statement", "movements", "margin", "profit"),
    "Contracts": ("positions", "concentration", "series", "sessions", "trades", "obligations", "deliveries"),
    "Audit": ("exceptions", "changes", "corrections", "seals", "accounts", "ingests", "history"),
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
    for each in (labels.shown, labels.words, labels.label, labels.sentence, labels.event_type, table_rows)
}
_templates.globals["menu"] = _menu()
for _name in _templates.list_templates():  # Compiled now, and not while the first reader waits.
    _templates.get_template(_name)


class Links:
    """Addresses that keep the reader's view of the past."""

    def __init__(self, request: Request) -> None:
        self.past = {name: text for name in PAST if (text := request.query_params.get(name))}
        self._query = f"?{urlencode(self.past)}" if self.past else ""

    def to(self, path: str, parameters: Mapping[str, object] = {}) -> str:
        if not parameters:
            return path + self._query
        query = urlencode({name: each for name, each in {**self.past, **parameters}.items() if each is not None}, True)
        return f"{path}?{query}" if query else path

    def account(self, account: str) -> str:
        return self._named("/accounts/", account)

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
    asked = {name: text for name, text in request.query_params.items() if text and name not in (*PAST, "cursor")}
    frame = {
        "token": getattr(request.state, "token", None),
        "links": Links(request),
        "path": local_path(request),
        "asked": asked,
        "known": None,
        "last_verify": request.app.state.last_verify,
        "section": None,
        # Whether the page has a view of the past, the time of day that was asked for, and whether the page heeds it.
        "dated": True,
        "time_of_day": None,
        "takes_time": False,
    }
    return HTMLResponse(_templates.get_template(template).render(frame | values), status)
