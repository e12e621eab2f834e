"""Which sheets of a workbook to read."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.fault import Fault
from clearbook.infrastructure.files.formats.grid import Grid
from clearbook.infrastructure.files.tables.header import Header, NoHeader, Recogniser

if TYPE_CHECKING:
    from clearbook.infrastructure.files.formats.workbook import Sheet


def chosen_sheets(
    sheets: list["Sheet"], named: tuple[str, ...], recogniser: Recogniser, warn: Callable[[str, str], None]
) -> Iterator[tuple[str, Grid, Header]]:
    """Those that --sheet names; without it, each visible sheet that holds a table, if no two are of one type."""
    wanted = {title.casefold() for title in named}
    filled = [sheet for sheet in sheets if next(sheet.grid.rows(), None)]
    picked = [sheet for sheet in sheets if sheet.title.casefold() in wanted]
    if wanted and not picked and len(filled) > 1:
        raise Fault(f"it has no such sheet as --sheet names; choose from {_titles(filled)}")
    candidates = picked or [sheet for sheet in filled if not sheet.hidden]
    headers: dict[str, Header] = {}
    for sheet in candidates:
        try:
            headers[sheet.title] = recogniser.header(sheet.grid)
        except Fault as fault:
            if len(filled) <= 1:
                raise
            if picked or len(candidates) == 1 or not isinstance(fault, NoHeader):
                raise Fault(f"sheet {quote(sheet.title)}: {fault}; --sheet chooses the sheets", fault.line) from None
    if not headers:
        raise Fault("no visible sheet has a header of a known table; see `clearbook template TYPE`, or give --sheet")
    read = [sheet for sheet in candidates if sheet.title in headers]
    if not picked:
        if len({header.match.layout.type for header in headers.values()}) < len(headers):
            raise Fault(f"of the sheets {_titles(read)}, two hold the same type; name each one to read with --sheet")
        if left := [sheet for sheet in filled if sheet.title not in headers]:
            warn("skipped_sheet", f"sheets that are hidden or hold no known table were not read: {_titles(left)}")
    for sheet in read:
        yield sheet.title if len(filled) > 1 else "", sheet.grid, headers[sheet.title]


def _titles(sheets: list["Sheet"]) -> str:
    return ", ".join(quote(sheet.title) for sheet in sheets[:20])
