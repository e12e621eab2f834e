"""What a report is. The command line, the Python API and the web all run the same ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, Generic, TypeVar

from msgspec import Struct

from clearbook.projections.view import View

R = TypeVar("R", bound=Struct)
# Rows come in the order of their keys, which are unique, so a page can begin after any of them.
Key = tuple[Any, ...]
Keyed = Iterator[tuple[Key, R]]


@dataclass(frozen=True)
class Query:
    account: str | None = None
    code: str | None = None
    since: date | None = None
    kind: str | None = None
    open: bool = False
    obligation: str | None = None
    #: A report may use it to start further on; `Report.run` drops whatever still comes before.
    after: Key = ()

    def accounts(self, view: View) -> list[str] | None:
        if self.account is None:
            return None if view.scope is None else sorted(view.scope)
        return [self.account] if view.scope is None or self.account in view.scope else []

    def start(self, parts: int) -> Key:
        """The first parts of `after`, or Nones."""
        return self.after[:parts] or (None,) * parts


@dataclass(frozen=True)
class Report(Generic[R]):
    name: str
    row: type[R]
    #: The fields of Query that it heeds.
    filters: tuple[str, ...]
    #: The types of a key's parts.
    key: tuple[type, ...]
    rows: Callable[[View, Query], Keyed[R]]
    example: str
    #: The values that the filter `kind` can take.
    kinds: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return self.row.__struct_fields__

    @property
    def summary(self) -> str:
        return self.row.__doc__ or ""

    def run(self, view: View, query: Query) -> Keyed[R]:
        rows = self.rows(view, query)
        return (each for each in rows if each[0] > query.after) if query.after else rows
