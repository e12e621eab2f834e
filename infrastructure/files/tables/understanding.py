"""How a table's columns were understood, in words for its user."""

from collections.abc import Iterator

from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.layouts import lookalikes
from clearbook.infrastructure.files.layouts.layout import key
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables.advice import column_option
from clearbook.infrastructure.files.tables.matching import Match
from clearbook.infrastructure.files.tables.table import TableReader

_CLOSES = {"close", "last", "закр", "закрытие"}


def doubts_of_header(match: Match) -> Iterator[tuple[str, str]]:
    """Warnings, each a code and a message."""
    for theirs, field in match.misspelt.items():
        if field in match.places:
            continue
        yield (
            "unknown_column",
            f"the column {quote(theirs)} is ignored; if it is {field}, give {column_option(theirs, field)}",
        )
    if match.withheld:
        remedy = "if they are the series' own terms, give --with-terms"
        yield "unknown_column", f"the columns {', '.join(map(quote, match.withheld))} are ignored; {remedy}"
    if match.rival:
        yield "doubtful_type", f"it was read as {match.layout.name}, as --type says, but looks like {match.rival}"
    priced = match.layout.type == "clearing" and "price" in match.places
    if priced and key(match.heading("price")) in _CLOSES and lookalikes.are_price_bars(match.headings):
        yield "doubtful_price", f"{lookalikes.NO_SETTLEMENT_PRICE}; margin will differ from the exchange's"


def understood(table: TableReader, options: ReadOptions) -> list[tuple[str, str]]:
    """Each heading or option, and what it was taken for. Nothing stands for a column that is ignored."""
    match = table.match
    meanings = {places[0]: field for field, places in match.places.items()}
    for place, column in table.trades.fees.columns.items() if table.trades else ():
        meanings[place] = f"{column.party} fee".strip() + ("" if options.fees else " (not booked without --fees)")
    meanings |= dict.fromkeys(table.sieve.statuses if table.sieve else (), "status")
    named = [(" ".join(heading.split()), meanings.get(place, "")) for place, heading in enumerate(match.headings)]
    if table.header.is_given:
        named = [(f"column {number}", meaning) for number, (_, meaning) in enumerate(named, 1)]
    given = [(f"--set {quote(value)}", field) for field, value in match.values.items()]
    made = [("--make-ids", "id")] if "id" in match.derived and "id" not in match.places else []
    return [(heading or "(no heading)", meaning) for heading, meaning in named if heading or meaning] + given + made
