"""What a report is. The command line, the Python API and the web all run the same ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from heapq import merge
from itertools import groupby, islice, product
from operator import itemgetter
from types import UnionType
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

from msgspec import Struct

from clearbook.projections.views.view import View

R = TypeVar("R", bound=Struct)
# Each row has a key of its own that fixes its place, so a page can begin after any row.
Key = tuple[Any, ...]
Keyed = Iterator[tuple[Key, R]]


REPEATABLE = ("account", "under", "code", "kind", "type", "obligation", "by")
#: The filters that choose accounts. A report that takes one takes both.
OF_ACCOUNTS = ("account", "under")
_LISTS = (list, tuple, set, frozenset)


@dataclass(frozen=True)
class Query:
    """Which of a report's rows are wanted, and how they are to be arranged."""

    account: str | None = None
    code: str | None = None
    since: date | None = None
    kind: str | None = None
    open: bool = False
    obligation: str | None = None
    #: The key of the last row already seen. A report may use it to start further on.
    after: Key = ()
    #: A type of event, or either of its halves: `obligation.netted`, `obligation` or `netted`.
    type: str | None = None
    #: Only accounts with a shortfall.
    short: bool = False
    #: Names from `grouping.GROUPS`, as a tuple or with commas between them.
    group_by: tuple[str, ...] | str | None = None
    #: A column, with a minus before it for descending order.
    sort: str | None = None
    #: The most rows to give, counted from `after`. Sorting then keeps only so many in memory.
    limit: int | None = None
    #: An account, which stands for itself and all below it in the register.
    under: str | None = None
    #: Of deliveries: those that are staged, in place of those that are finished.
    due: bool = False
    #: Of ingests: who booked them.
    by: str | None = None
    #: The filters that were given more than once, each with all its values. Its own field then holds the first.
    either: tuple[tuple[str, tuple[str, ...]], ...] = ()

    @classmethod
    def of(cls, **options: Any) -> "Query":
        """Each of the REPEATABLE filters may be a list, which means any of its values."""
        lists = {name: tuple(options[name]) for name in REPEATABLE if isinstance(options.get(name), _LISTS)}
        firsts: dict[str, Any] = {name: next(iter(values), None) for name, values in lists.items()}
        return cls(**options | firsts, either=tuple((name, values) for name, values in lists.items() if values[1:]))

    def values(self, name: str) -> tuple[str, ...]:
        """All that a repeatable filter was given."""
        first: str | None = getattr(self, name)
        return dict(self.either).get(name, () if first is None else (first,))

    @property
    def chooses_accounts(self) -> bool:
        return self.account is not None or self.under is not None

    def accounts(self, view: View) -> list[str] | None:
        """The accounts that are asked for and that the reader may see; None for all."""
        if not self.chooses_accounts:
            return None if view.scope is None else sorted(view.scope)
        named = set(filter(view.may_name, self.values("account")))
        below = named if self.under is None else view.under(self.values("under"))
        return sorted(below if self.account is None else named & below)

    def start(self, parts: int) -> Key:
        """The first parts of `after`, or Nones."""
        return self.after[:parts] or (None,) * parts


@dataclass(frozen=True)
class Report(Generic[R]):
    name: str
    row: type[R]
    #: The fields of Query that narrow it.
    filters: tuple[str, ...]
    #: The types of a key's parts.
    key: tuple[type, ...]
    rows: Callable[[View, Query], Keyed[R]]
    example: str
    #: The values that the filter `kind` can take.
    kinds: tuple[str, ...] = ()
    #: The column by which its rows are ordered first, unless that is its first column.
    ordered_by: str | None = None
    #: What `Query.group_by` may name, the columns that are then summed, and those that every group keeps.
    groups: tuple[str, ...] = ()
    sums: tuple[str, ...] = ("amount",)
    kept: tuple[str, ...] = ()
    #: Whether it can be asked as of a time of day.
    takes_time: bool = False
    #: The columns that are too long for a table, which shows them under their row.
    long_columns: tuple[str, ...] = ()
    #: Gives the rows last first, beginning just before `Query.after`, if it can do that without reading them all.
    backwards: Callable[[View, Query], Keyed[R]] | None = None
    #: False once it is sorted otherwise. Then `rows` itself must begin just after `Query.after`.
    keys_ascend: bool = True
    #: Whether parts of the right types make a key.
    is_key: Callable[[Key], bool] = bool
    #: The report of which this one is a grouped or sorted form.
    source: "Report[Any] | None" = None

    @property
    def columns(self) -> tuple[str, ...]:
        return self.row.__struct_encode_fields__

    @property
    def summary(self) -> str:
        return self.row.__doc__ or ""

    @property
    def options(self) -> tuple[str, ...]:
        """All the fields of Query that a user may give it."""
        filters = (name for each in self.filters for name in (OF_ACCOUNTS if each == "account" else [each]))
        return (*filters, *(["group_by"] if self.groups else []), "sort", "limit")

    @cached_property
    def types(self) -> dict[str, Any]:
        """The type of each column's cells, where they are not empty."""
        return {
            column: get_args(hint)[0] if isinstance(hint, UnionType) else hint for column, hint in self.hints.items()
        }

    @property
    def hints(self) -> dict[str, Any]:
        """The annotation of each column."""
        return dict(zip(self.columns, get_type_hints(self.row).values(), strict=True))

    @property
    def sortable(self) -> list[str]:
        """The columns that hold one value, and no map or list."""
        return [column for column, kind in self.types.items() if get_origin(kind) is None]

    @property
    def first_in_order(self) -> str:
        return self.ordered_by or self.columns[0]

    def run(self, view: View, query: Query) -> Keyed[R]:
        rows = self.rows(view, query)
        if query.after and self.keys_ascend:
            rows = (each for each in rows if each[0] > query.after)
        return islice(rows, query.limit)


def either_of(report: Report[R]) -> Report[R]:
    """The report, once for each value of a repeated filter, with the answers merged. Accounts are asked at once."""

    def rows(view: View, query: Query) -> Keyed[R]:
        names = [name for name, _ in query.either if name not in OF_ACCOUNTS]
        choices: Iterator[dict[str, Any]] = (
            dict(zip(names, values, strict=True)) for values in product(*map(query.values, names))
        )
        merged = merge(*(report.rows(view, replace(query, **each)) for each in choices), key=itemgetter(0))
        return (next(same) for _, same in groupby(merged, itemgetter(0)))

    return replace(report, rows=rows, backwards=None)
