"""Records in JSON. They are for programs to write, so they are handed over as they are."""

from collections.abc import Callable, Iterator
from functools import partial

from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files.formats.json_tables import NOT_AN_OBJECT, cell_of
from clearbook.infrastructure.files.formats.json_values import json_values
from clearbook.infrastructure.files.formats.text import Text
from clearbook.infrastructure.files.mended import mended
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.source import BadRow, Entry, Unread
from clearbook.infrastructure.files.tables.keeping import WHY
from clearbook.infrastructure.files.trades.doubts import DayDoubts
from clearbook.infrastructure.files.trades.ids import IdMaker, stand_in_id


def json_records(text: Text, options: ReadOptions, warn: Callable[[str, str], None]) -> Iterator[Entry]:
    ids, doubts = IdMaker(), DayDoubts(options.calendar, partial(warn, "doubtful_day"))
    for line, value, source in json_values(text, go_on=options.partial):
        if not isinstance(value, dict):
            yield line, Unread(value if isinstance(value, Refusal) else Refusal("unreadable", NOT_AN_OBJECT), source)
            continue
        if WHY in value:
            yield from mended([(line, {name: cell_of(cell) for name, cell in value.items()})], options, warn)
            continue
        fields = {"type": options.type} | value if options.type else value
        if fields.get("type") == "trade":
            doubts.see(line, fields)
            try:
                if options.make_ids and fields.get("id") is None:
                    fields["id"] = ids.id_of(fields)
            except Refusal as refusal:
                unread = Unread(refusal, [fields | {"id": stand_in_id(line, [source])}], fields)
                yield line, BadRow(code, unread) if isinstance(code := fields.get("code"), str) else unread
                continue
        yield line, fields
    doubts.finish()
