"""Records in JSON. They are for programs to write, so they are handed over as they are."""

from collections.abc import Callable, Iterator

from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files.formats.json_tables import NOT_AN_OBJECT
from clearbook.infrastructure.files.formats.json_values import json_values
from clearbook.infrastructure.files.formats.text import Text
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.source import BadRow, Entry
from clearbook.infrastructure.files.trades.doubts import DayDoubts
from clearbook.infrastructure.files.trades.ids import IdMaker


def json_records(text: Text, options: ReadOptions, doubt_day: Callable[[str], None]) -> Iterator[Entry]:
    ids, doubts = IdMaker(), DayDoubts(options.calendar, doubt_day)
    for line, value, _ in json_values(text):
        if not isinstance(value, dict):
            yield line, value if isinstance(value, Refusal) else Refusal("unreadable", NOT_AN_OBJECT)
            continue
        fields = {"type": options.type} | value if options.type else value
        if fields.get("type") == "trade":
            doubts.see(line, fields)
            try:
                if options.make_ids and fields.get("id") is None:
                    fields["id"] = ids.id_of(fields)
            except Refusal as refusal:
                yield line, BadRow(code, refusal) if isinstance(code := fields.get("code"), str) else refusal
                continue
        yield line, fields
    doubts.finish()
