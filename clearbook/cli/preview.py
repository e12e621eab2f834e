"""What `ingest --dry-run` shows of how each file was read."""

from collections.abc import Iterable, Sequence
from typing import Any

from clearbook.cli.common import say
from clearbook.infrastructure.files.source import Source
from clearbook.infrastructure.output.table import table_chunks


def show_reading(sources: Iterable[Source]) -> None:
    """For each table: its columns, its first records, and what each account bought and sold. To standard error."""
    from clearbook.infrastructure.files.file import InputFile

    for source in sources:
        for preview in source.previews if isinstance(source, InputFile) else ():
            say(f"How {source.name} was read ({preview.title}):")
            _table(("column", "read as"), [(name, meaning) for name, meaning in preview.columns if meaning])
            if ignored := [name for name, meaning in preview.columns if not meaning]:
                say(f"  Ignored: {'; '.join(ignored)}")
            if preview.first_records:
                say("  First records:")
            for record in preview.first_records:
                fields = record.as_json()
                say(f"    {fields.pop('type')}: {_spelled(fields)}")
            width = 5 if any(each.fees for each in preview.turnover.values()) else 4
            totals = [(*who, each.bought, each.sold, each.fees)[:width] for who, each in preview.turnover.items()]
            _table(("account", "code", "bought", "sold", "fees")[:width], sorted(totals))
            say("")


def _spelled(fields: dict[str, Any]) -> str:
    values = (f"({_spelled(value)})" if isinstance(value, dict) else value for value in fields.values())
    return ", ".join(f"{name} {value}" for name, value in zip(fields, values, strict=True))


def _table(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    if rows:
        for line in b"".join(table_chunks(rows, columns)).decode().splitlines():
            say(f"  {line}")
