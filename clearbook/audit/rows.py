"""Compares the report tables with the rows that the log gives."""

from collections import defaultdict
from collections.abc import Iterable

from clearbook.domain.obligation import Obligation
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.log.index import OPEN, SPANS
from clearbook.infrastructure.log.open_table import open_rows
from clearbook.infrastructure.stores.sql import Reader, Row, Table
from clearbook.projections.tables.definitions import GROWING

_LONGEST_ROW = 300
_REMEDY = "`clearbook rebuild` remakes the tables"


def wrong_row(table: Table, row: Row, stored: bool, position: object = 0) -> Discrepancy:
    shown = ", ".join(f"{name}={value!r}" for name, value in zip(table.columns, row, strict=False))[:_LONGEST_ROW]
    fault = "has a row that the log does not give" if stored else "lacks a row that the log gives, or has it altered"
    return Discrepancy(
        position if isinstance(position, int) else 0, f"the table {table.name} {fault}: {shown}; {_REMEDY}"
    )


class ExpectedRows:
    """Takes a projection's rows in place of the database."""

    def __init__(self, db: Reader, after: int) -> None:
        self._db, self._after = db, after
        self._rows: dict[Table, list[Row]] = defaultdict(list)

    def add(self, table: Table, rows: list[Row]) -> None:
        self._rows[table] += rows

    def compare(self, until: int) -> None:
        for table in GROWING:
            sql = f"SELECT {', '.join(table.columns)} FROM {table.name} WHERE position > ? AND position <= ?"
            stored, rows = set(self._db.rows(sql, (self._after, until))), self._rows.pop(table, [])
            expected = {row for row in rows if row[0] <= until}
            if stored != expected:
                row = min(expected - stored or stored - expected, key=lambda row: (row[0], repr(row)))
                raise wrong_row(table, row, row in stored, row[0])
            self._rows[table] = [row for row in rows if row[0] > until]
        self._after = until


def compare_open(db: Reader, code: str, obligations: Iterable[Obligation], from_the_start: bool) -> None:
    """A check that did not begin `from_the_start` cannot know all the margin that an older obligation has had."""
    expected = {each.id: each for each in obligations}
    for row in db.stream(f"SELECT {', '.join(OPEN.columns)} FROM {OPEN.name} WHERE code = ?", (code,)):
        if not (obligation := expected.pop(row[2], None)):
            raise wrong_row(OPEN, row, stored=True)
        (right,) = open_rows(code, [obligation])
        if row != right and not _differs_only_in_margin(row, right, obligation.earned is None and not from_the_start):
            raise wrong_row(OPEN, row, stored=True)
    for row in open_rows(code, expected.values()):
        raise wrong_row(OPEN, row, stored=False)


def _differs_only_in_margin(row: Row, right: Row, any_margin: bool) -> bool:
    """A row may say nothing of `earned` and `realised`, its last two fields: those of earlier formats never did."""
    *key, state = row
    start = right[-1].rsplit(",", 2)[0]
    if key != list(right[:-1]) or not isinstance(state, str):
        return False
    return state in (f"{start}]", f'{start},null,"0.00"]') or (any_margin and state.rsplit(",", 2)[0] == start)


def check_coverage(db: Reader, trusted: int, head: int) -> dict[str, int]:
    """The spans must tile the log, so that no event and no row escapes. Returns each series' number of events."""
    sizes: dict[str, int] = defaultdict(int)
    covered, sql = trusted, f"SELECT {', '.join(SPANS.columns)} FROM {SPANS.name} WHERE position > ? ORDER BY position"
    for row in db.stream(sql, (trusted,)):
        last, first, series, _ = row
        if first != covered + 1 or not isinstance(series, str) or not covered < last <= head:
            break
        sizes[series] += last - covered
        covered = last
    if covered < head:
        raise Discrepancy(covered + 1, f"the table {SPANS.name} has no right row for this event; {_REMEDY}")
    for table in GROWING:
        for outside, bound in (("< ?", 1), ("> ?", head)):
            for row in db.rows(
                f"SELECT {', '.join(table.columns)} FROM {table.name} WHERE position {outside} LIMIT 1", (bound,)
            ):
                raise wrong_row(table, row, stored=True)
    for (code,) in () if trusted else db.rows(f"SELECT DISTINCT code FROM {OPEN.name}"):
        if not code or code not in sizes:
            raise wrong_row(OPEN, (code,), stored=True)
    return sizes
