"""What only all the files of an ingest can show."""

from collections.abc import Iterable

from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.file import File
from clearbook.infrastructure.files.formats.pages import partial_files
from clearbook.infrastructure.files.source import Source
from clearbook.infrastructure.files.tables.matching import same_heading


def warnings(sources: Iterable[Source]) -> list[tuple[str, str]]:
    files = [source for source in sources if isinstance(source, File)]
    distinct = {file.sha256: file for file in files}.values()
    pages = {file.name: [page for table in file.tables for page in table.pages] for file in distinct}
    return partial_files(pages) + (_unused_options(files) if files else [])


def _unused_options(files: list[File]) -> list[tuple[str, str]]:
    options = files[0].options
    matches = [table.match for file in files for table in file.tables]
    unused = [
        f"--set {field} changed nothing, as no table both takes that field and lacks a column for it"
        for field in options.values
        if not any(field in match.values for match in matches)
    ] + [
        f"--column {quote(theirs)} changed nothing, as no table that it fits has that heading"
        for theirs, field in options.columns.items()
        if not any(
            same_heading(theirs, heading) and (not field or field in match.places)
            for match in matches
            for heading in match.headings
        )
    ]
    sheets = {title for file in files for title in file.sheets}
    absent = [title for title in options.sheets if title.casefold() not in sheets]
    unused += [f"--sheet {quote(title)} changed nothing, as no workbook has that sheet" for title in absent]
    if options.type and all(file.tables for file in files) and all(m.layout.type != options.type for m in matches):
        unused.append(f"--type {options.type} changed nothing, as every header is plainly that of another type")
    return [("unused_option", f"{cause}; correct or drop it") for cause in unused]
