"""Writes the rows that a partial ingest refused, in a form that `mended` or the reader of JSON takes back."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.accounts import fee_id
from clearbook.domain.codes import trade_id
from clearbook.domain.records.exchange_rows import ListRow, TradeFee
from clearbook.domain.records.models import ACCOUNT_FIELDS, Fee, Record, Trade
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure import output
from clearbook.infrastructure.files.formats.json_tables import cell_of
from clearbook.infrastructure.files.layouts import own
from clearbook.infrastructure.files.source import Source, Unread
from clearbook.infrastructure.files.tables.keeping import ROW, WHY
from clearbook.infrastructure.files.values.cells import is_nothing
from clearbook.infrastructure.files.values.names import is_suspect
from clearbook.infrastructure.output.replacing import replacing

_TABLES = {".csv": "csv", ".xlsx": "xlsx"}
_FEE_FIELDS = {"buy": "buyer_fee", "sell": "seller_fee"}
_BELOW_ZERO = re.compile(r"-(?:0|[1-9][0-9]{0,20})(?:\.[0-9]{1,20})?")
_OF_A_LISTING = ("code", "first_trading_day", "last_trading_day", "initial_margin")
_OF_A_FEE = ("account", "amount", "code")
_MOST_COLUMNS = 200
# A spreadsheet holds no more in a cell.
_LONGEST_CELL = 32_000


class Reject(NamedTuple):
    """A refused row: its file and that file's index, its line, and its record or its fields, if it had either."""

    source: Source
    file: int
    line: int
    refusal: Refusal
    given: Record | Mapping[str, Any] | None


class _Row(NamedTuple):
    #: Its fields, or else text that is no JSON.
    content: Mapping[str, Any] | str
    why: str
    #: Whether it is a table's row, which JSON's strict reader would not take.
    is_loose: bool = False


def write_rejects(target: Path, rejects: Sequence[Reject], fees: Iterable[Received[TradeFee]]) -> list[str]:
    """`fees` were read with the refused trades. Returns what the user should know."""
    rows, format = list(_rows(rejects, fees)), _TABLES.get(target.suffix.lower())
    table = _table(rows) if format else None
    with replacing(target) as out:
        if format and table and rows:
            output.write(table[1], table[0], format, out)
        else:
            out.writelines(f"{_line(row)}\n".encode(errors="backslashreplace") for row in rows)
    notes = [
        f"{each.source.name} could not be read{f' from line {each.line} on' if each.line else ''}, so {target} lacks "
        "those rows; mend that file and load it again, which skips what is booked"
        for each in rejects
        if each.given is None and not isinstance(each.refusal, Unread)
    ]
    if format and not table:
        notes.append(f"{target} is JSON Lines, as a table cannot hold all of its rows; it loads under any name")
    return notes


def _rows(rejects: Sequence[Reject], fees: Iterable[Received[TradeFee]]) -> Iterator[_Row]:
    paid: dict[tuple[int, int, str], dict[str, str]] = defaultdict(dict)
    for fee in fees:
        paid[fee.file, fee.line, fee.record.id][_FEE_FIELDS[fee.record.side]] = f"{fee.record.amount:f}"
    for source, file, line, refusal, given in rejects:
        why = output.printable(f"{source.name}:{line}: {refusal.code}: {refusal}")
        if isinstance(refusal, Unread):
            kept = [refusal.kept] if isinstance(refusal.kept, str) else refusal.kept
            yield from (_Row(each, why, is_loose=True) for each in kept)
        elif isinstance(given, Trade):
            with_it = paid.get((file, line, given.id), {})
            yield _Row(given.as_json() | with_it, why, is_loose=bool(with_it))
        elif isinstance(given, ListRow):
            terms = given.as_json()
            yield _Row({"type": "listing"} | {name: terms[name] for name in _OF_A_LISTING if name in terms}, why)
        elif isinstance(given, TradeFee) and (file, line, given.id) not in paid:
            fields = given.as_json()
            day = fields.get("trading_day", fields["time"][:10])
            id = fee_id(given.code, given.id, given.side == "buy")
            yield _Row({"type": "fee", "id": id, "date": day} | {name: fields[name] for name in _OF_A_FEE}, why)
        elif isinstance(given, TradeFee) or (isinstance(given, Fee) and (file, line, trade_id(given.id)) in paid):
            continue  # It is kept in its trade's row.
        elif isinstance(given, Record):
            yield _Row(given.as_json(), why)
        elif given is not None:
            yield _Row(given, why, is_loose=not source.kind.startswith("JSON"))


def _table(rows: list[_Row]) -> tuple[list[str], list[list[object]]] | None:
    """The columns and the cells, unless a table would lose something of a row."""
    fitting = [(each, why) for each, why, is_loose in rows if not isinstance(each, str) and _fits(each, is_loose)]
    columns = list(dict.fromkeys(["type", *(name for fields, _ in fitting for name in _columns(fields))]))
    if len(fitting) < len(rows) or len(columns) > _MOST_COLUMNS:
        return None
    return [*columns, WHY], [[*(_cell(fields.get(name)) for name in columns), why] for fields, why in fitting]


def _columns(fields: Mapping[str, Any]) -> list[str]:
    """Also those that the row lacks, so that there is a cell to fill in."""
    layout = own.LAYOUTS.get(str(fields.get("type")))
    return [*fields, *(layout.missing(fields) if layout and ROW not in fields else ())]


def _fits(fields: Mapping[str, Any], is_loose: bool) -> bool:
    """A correction holds another record, and a table's reader takes an empty text, or a name like `-`, for none."""
    names = [str(fields[name]) for name in ("id", "reference", *ACCOUNT_FIELDS) if fields.get(name) is not None]
    if not is_loose and any(is_nothing(name) or is_suspect(name) for name in names):
        return False
    cells = [cell_of(value) for value in fields.values() if value is not None]
    is_flat = fields.get("type") != "correction" and all(name.isidentifier() for name in fields)
    return is_flat and all(cell.strip() and len(cell) <= _LONGEST_CELL for cell in cells)


def _cell(value: object) -> object:
    """An amount below zero is a number, and so gets no apostrophe."""
    text = str(cell_of(value))
    return Decimal(text) if _BELOW_ZERO.fullmatch(text) else text or None


def _line(row: _Row) -> str:
    if isinstance(row.content, str):
        return row.content
    return json.dumps({**row.content, WHY: row.why} if row.is_loose else row.content, ensure_ascii=False, default=str)
