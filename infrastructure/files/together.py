"""What only all the files of an ingest can show."""

from collections.abc import Iterable, Iterator

from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.file import InputFile
from clearbook.infrastructure.files.formats.pages import partial_files
from clearbook.infrastructure.files.source import Source
from clearbook.infrastructure.files.tables.matching import same_heading


def warnings(sources: Iterable[Source]) -> list[tuple[str, str]]:
    files = [source for source in sources if isinstance(source, InputFile)]
    distinct = {file.sha256: file for file in files}.values()
    pages = {file.name: [page for table in file.tables for page in table.pages] for file in distinct}
    unused = _unused_options(files) if files else ()
    return [
        *partial_files(pages),
        *(("nothing_booked", f"{file.name}: {cause}") for file in files if (cause := _why_nothing(file))),
        *(("unused_option", f"{option} changed nothing, as {cause}; correct or drop it") for option, cause in unused),
    ]


def _why_nothing(file: InputFile) -> str | None:
    """A day with no trades is ordinary, and so is the empty page that follows the last one of a history."""
    if file.gave_any:
        return None
    for table in file.tables:
        if table.layout.block and not table.skipped and not any(page.start for page in table.pages):
            return "the response of ISS has no rows; check the date and the code that were asked for, or fetch it later"
        if table.unfilled:
            return f"all its trades were left out ({'; '.join(table.left_out)}); check that it is the right file"
    return None


def _unused_options(files: list[InputFile]) -> Iterator[tuple[str, str]]:
    """Each option that fitted no file, and why."""
    options = files[0].options
    tables = [table for file in files for table in file.tables]
    matches = [table.match for table in tables]
    for field in options.values:
        if not any(field in match.values for match in matches):
            yield f"--set {field}", "no table both takes that field and lacks a column for it"
    for theirs, field in options.columns.items():
        told = (match.headings[place] for match in matches for place, each in match.told.items() if each == field)
        if not any(same_heading(theirs, heading) for heading in told):
            yield f"--column {quote(theirs)}", "no table that it fits has that heading"
    for title in options.sheets:
        if not any(title.casefold() in file.sheets for file in files):
            yield f"--sheet {quote(title)}", "no workbook has that sheet"
    for title in options.tables:
        if not any(title in choice.named_by for file in files for choice in file.choices):
            yield f"--table {quote(title)}", "no file has that table"
    if options.type and all(file.tables for file in files) and all(m.layout.type != options.type for m in matches):
        yield f"--type {options.type}", "every header is plainly that of another type"
    if options.header and not any(table.header.is_given for table in tables):
        yield "--header", "every table has a header of its own"
    if options.timezone and not any(table.rows.zone for table in tables):
        yield "--timezone", "no table has times that could be of another zone than Moscow's"
    if options.trading_day and not any(table.trades and table.trades.placed_any for table in tables):
        yield "--trading-day", "no table of trades has times with no date"
    if options.opening and not any(table.layout.opens_positions for table in tables):
        yield "--opening", "no file is a report of positions"
