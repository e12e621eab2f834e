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

_FIRST = ("charges", "exceptions", "balances", "positions", "series")
_MENU = [*_FIRST, *(name for name in REPORTS if name not in _FIRST)]

_templates = Environment(
    loader=PackageLoader("clearbook.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters |= {"shown": labels.shown, "words": labels.words, "sentence": labels.sentence}
_templates.filters["table_rows"] = table_rows
_templates.globals["menu"] = [(f"/{name}", labels.title(name)) for name in _MENU]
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
        query = urlencode({name: value for name, value in {**self.past, **parameters}.items() if value is not None})
        return f"{path}?{query}" if query else path

    def account(self, account: str) -> str:
        return self.to(f"/accounts/{quote(account, safe='')}")

    def series(self, code: str) -> str:
        return self.to(f"/series/{quote(code, safe='')}")

    def obligation(self, id: str) -> str:
        return self.to(obligation_path(id))


def obligation_path(id: str) -> str:
    return f"/obligations/{quote(id, safe=':')}"


def local_path(request: Request) -> str:
    """Never one that a browser would take for another host's."""
    return "/" + quote(request.scope["path"].lstrip("/"), safe="/:")


def render(request: Request, template: str, status: int = 200, **context: Any) -> HTMLResponse:
    asked = {name: text for name, text in request.query_params.items() if text and name not in (*PAST, "cursor")}
    frame = {
        "token": getattr(request.state, "token", None),
        "links": Links(request),
        "path": local_path(request),
        "asked": asked,
        "known": None,
        "section": None,
    }
    return HTMLResponse(_templates.get_template(template).render(frame | context), status)
