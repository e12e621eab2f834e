"""Which sheets of a workbook to read."""

from collections.abc import Callable, Iterator

from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.fault import FileFault, NoHeader
from clearbook.infrastructure.files.formats.grid import Grid
from clearbook.infrastructure.files.formats.spreadsheet import Sheet
from clearbook.infrastructure.files.layouts.no_trades import titled_as
from clearbook.infrastructure.files.tables.choosing import Choice, NoSuchTable

_MOST_TITLES = 20


def chosen_sheets(
    sheets: list[Sheet], named: tuple[str, ...], choose: Callable[[Grid], Choice], warn: Callable[[str, str], None]
) -> Iterator[tuple[str, Choice]]:
    """Those that --sheet names; without it, each visible sheet that holds a table, if no two are of one type."""
    wanted = {title.casefold() for title in named}
    filled = [sheet for sheet in sheets if next(sheet.grid.rows(), None)]
    picked = [sheet for sheet in sheets if sheet.title.casefold() in wanted]
    if wanted and not picked and len(filled) > 1:
        raise FileFault(f"it has no such sheet as --sheet names; choose from {_titles(filled)}")
    candidates = picked or [sheet for sheet in filled if not sheet.hidden]
    choices: dict[str, Choice] = {}
    nothing = FileFault(
        "no visible sheet has a header of a known table; see `clearbook template TYPE`, or give --sheet"
    )
    for sheet in candidates:
        try:
            choices[sheet.title] = choose(sheet.grid) if picked else _under_its_name(sheet, choose(sheet.grid))
        except FileFault as fault:
            if len(filled) <= 1:
                raise
            told = FileFault(f"sheet {quote(sheet.title)}: {fault}; --sheet chooses the sheets", fault.line, fault.code)
            if picked or len(candidates) == 1 or not isinstance(fault, NoHeader):
                raise told from None
            nothing = told if isinstance(fault, NoSuchTable) else nothing
    if not choices:
        raise nothing
    read = [sheet for sheet in candidates if sheet.title in choices]
    if not picked:
        types_by_sheet = [
            {table.header.match.layout.type for table in choice.tables if not table.no_trades}
            for choice in choices.values()
        ]
        if len(set().union(*types_by_sheet)) < sum(map(len, types_by_sheet)):
            raise FileFault(
                f"of the sheets {_titles(read)}, two hold the same type; name each one to read with --sheet"
            )
        if left := [sheet for sheet in filled if sheet.title not in choices]:
            warn("skipped_sheet", f"sheets that are hidden or hold no known table were not read: {_titles(left)}")
    for sheet in read:
        yield sheet.title if len(filled) > 1 else "", choices[sheet.title]


def _under_its_name(sheet: Sheet, choice: Choice) -> Choice:
    """A sheet's name can say, as a title does, that its trades were annulled."""
    if not choice.named_by and (what := titled_as(sheet.title)):
        choice.tables = [
            each._replace(no_trades=what) if each.header.match.layout.type == "trade" else each
            for each in choice.tables
        ]
    return choice


def _titles(sheets: list[Sheet]) -> str:
    return ", ".join(quote(sheet.title) for sheet in sheets[:_MOST_TITLES])
