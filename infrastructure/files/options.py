"""What a user can say about files that do not speak for themselves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, tzinfo
from difflib import get_close_matches
from functools import cached_property

from clearbook.domain.days import Days
from clearbook.infrastructure.files.values.dates import DateFormat
from clearbook.infrastructure.files.values.zones import zone_named


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each option applies to those files of an ingest that it fits, and leaves the others alone."""

    type: str | None = None
    # Their heading, and the field that it holds. An empty field has the column ignored.
    columns: Mapping[str, str] = field(default_factory=dict)
    # A value for every row of a table that has no column for the field.
    values: Mapping[str, str] = field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheets: tuple[str, ...] = ()
    # Each the title of a table in a statement, a part of it, or its number among those that fit.
    tables: tuple[str, ...] = ()
    # The names of the columns of a file that has no header. An empty name has the column ignored.
    header: tuple[str, ...] = ()
    make_ids: bool = False
    timezone: str | None = None
    # The trading day of a table of trades whose times have no date.
    trading_day: date | None = None
    # The day on which a report's positions are opened.
    opening: date | None = None
    fees: bool = False
    only_listed: bool = False
    with_terms: bool = False
    # The ledger's calendar and schedules. Without them, the built-in ones are used.
    days: Days | None = None
    # Read on after any bad row, and keep each one for --rejects.
    partial: bool = False
    # Keep what `--dry-run` shows of each table.
    preview: bool = False

    def __post_init__(self) -> None:
        if self.columns or self.values:
            _require_fields([*filter(None, self.columns.values()), *self.values])
        if empty := [name for name, value in self.values.items() if not value]:
            raise ValueError(f"--set {empty[0]} has no value; give one")
        if self.header:
            _require_header(self.header, self.columns)
        if self.timezone is not None:
            zone_named(self.timezone)
        if self.date_format:
            DateFormat.parse(self.date_format)
        if self.decimal not in (None, ".", ","):
            raise ValueError("--decimal must be . or ,")
        try:
            b"\n".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ValueError(f"--encoding {self.encoding!r} is not known; give one such as cp1251 or cp866") from None

    @cached_property
    def zone(self) -> tzinfo | None:
        return zone_named(self.timezone) if self.timezone else None

    def calendar(self) -> Days:
        return self.days or self._built_in_days

    @cached_property
    def _built_in_days(self) -> Days:
        from clearbook.domain.reference import built_in

        return built_in.days()


def likely_meant(name: str, known: Iterable[str]) -> str:
    """A guess to put after an unknown name in a message, or nothing if no known name is close."""
    return "".join(f" (is it {each}?)" for each in get_close_matches(name, sorted(known), 1))


def _require_header(names: tuple[str, ...], columns: Mapping[str, str]) -> None:
    """A name may be a field, any heading that is known for one, or a heading that --column speaks of."""
    from clearbook.infrastructure.files.layouts import known_headings
    from clearbook.infrastructure.files.layouts.layout import key

    if not any(names):
        raise ValueError("--header names no column; give the fields in order, as in id,,time")
    known = {*known_headings(), *map(key, columns), ""}
    _require_fields([name for name in names if key(name) not in known])


def _require_fields(names: list[str]) -> None:
    from clearbook.infrastructure.files.layouts import FOR_INGEST, FOR_RECONCILE
    from clearbook.infrastructure.files.layouts.fee_columns import FEE_FIELDS

    known = {name for layout in (*FOR_INGEST, *FOR_RECONCILE) for name in layout.columns} - {"type"} | {*FEE_FIELDS}
    for name in names:
        if name not in known:
            close = likely_meant(name.lower(), known)
            raise ValueError(f"no record has a field {name!r}{close}; `clearbook template TYPE` shows the fields")
