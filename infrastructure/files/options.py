"""What a user can say about files that do not speak for themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from clearbook.domain.days import Days
from clearbook.infrastructure.files.values.dates import DateFormat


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
    only_listed: bool = False
    with_terms: bool = False
    # The ledger's calendar and schedules. Without them, the built-in ones are used.
    days: Days | None = None
    # Keep what `--dry-run` shows of each table.
    preview: bool = False

    def __post_init__(self) -> None:
        if self.columns or self.values:
            _require_fields([*filter(None, self.columns.values()), *self.values])
        if empty := [name for name, value in self.values.items() if not value]:
            raise ValueError(f"--set {empty[0]} has no value; give one")
        if self.date_format:
            DateFormat.parse(self.date_format)
        if self.decimal not in (None, ".", ","):
            raise ValueError("--decimal must be . or ,")
        try:
            b"\n".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ValueError(f"--encoding {self.encoding!r} is not known; give one such as cp1251 or cp866") from None


def _require_fields(names: list[str]) -> None:
    from clearbook.infrastructure.files.layouts import FOR_INGEST, FOR_RECONCILE

    known = {name for layout in (*FOR_INGEST, *FOR_RECONCILE) for name in layout.columns} - {"type"}
    for name in names:
        if name not in known:
            close = "".join(f" (is it {each}?)" for each in get_close_matches(name.lower(), sorted(known), 1))
            raise ValueError(f"no record has a field {name!r}{close}; `clearbook template TYPE` shows the fields")
