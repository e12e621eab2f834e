"""Why a header will not do, and the options that would be right for this table.

A remedy that could book wrong figures is never offered: --set is named only for a field that every row may well share.
"""

import re
from collections.abc import Callable, Iterable

from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.layouts.layout import LONGEST_HEADING
from clearbook.infrastructure.files.tables.matching import Match, same_heading
from clearbook.infrastructure.files.tables.sample import Sample
from clearbook.infrastructure.files.values.looks import has_clock, is_date, is_future
from clearbook.infrastructure.files.values.sides import party_of

_MOST_SHOWN = 12
_IN_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?([+-][0-9]{1,2}))?", re.IGNORECASE)
_SHARED_BY_ROWS = {"account", "code", "date", "first_trading_day", "reason", "currency", "name", "ground", "symbol"}
_TOLD_BY_VALUES: dict[str, Callable[[str], object]] = {
    "code": is_future,
    "date": is_date,
    "time": has_clock,
    "side": party_of,
}
_OF_ACCOUNTS = re.compile(r"клиент|\b(?:суб)?сч[её]т|портфел|договор|client|account|portfolio", re.IGNORECASE)
_EVENING = re.compile(r"(?:19|2[0-3]):|.*PM", re.IGNORECASE)


def column_option(heading: str, field: str) -> str:
    """The option, as it can be typed into a shell."""
    text = " ".join(heading[:LONGEST_HEADING].replace("'", " ").split())
    return f"--column '{''.join(filter(str.isprintable, text))}={field}'"


def listed(headings: list[str]) -> str:
    named = [quote(" ".join(heading.split())) for heading in headings if heading.strip()]
    return ", ".join(named[:_MOST_SHOWN]) + (", …" if len(named) > _MOST_SHOWN else "")


def unmatched(columns: Iterable[str], headings: list[str]) -> str:
    """To follow a refusal, which the user may have meant one of these options to prevent."""
    idle = [theirs for theirs in columns if not any(same_heading(theirs, heading) for heading in headings)]
    return "".join(f". --column {quote(theirs)} matches no column of this table" for theirs in idle[:_MOST_SHOWN])


def zone_in(heading: str) -> str | None:
    """The --timezone that a heading such as `Time (UTC)` calls for."""
    found = _IN_UTC.search(heading)
    return found and f"UTC{found[1] or ''}"


def doubled(match: Match, field: str) -> str:
    first, second = (match.headings[place].strip() for place in match.places[field][:2])
    options = f"choose one, as in {column_option(first, field)} or {column_option(second, field)}"
    remedy = "remove one" if first == second else options
    return f"the columns {quote(first)} and {quote(second)} could both be {field}; {remedy}"


def overruled(match: Match, sample: Sample) -> str:
    field = next(each for each in ("side", "signed_quantity", "bought") if each in match.places)
    remedy = "drop that option" + (f", and {_remedy(match, 'account', sample)}" if "account" in match.missing else "")
    cause = f"the column {quote(match.heading(field))} gives each row's side"
    return f"{cause}, which --set {match.overruling} would overrule; {remedy}"


def lacking(match: Match, sample: Sample) -> str:
    layout = match.layout
    either_side = {} if layout.marks else {"buyer": "buyer or seller (or account and side)"}
    lacked = (either_side.get(field) or layout.columns[field].heading for field in match.missing)
    remedies = "; ".join(_remedy(match, field, sample) for field in match.missing)
    other = "" if layout.marks or layout.type == "trade" else "; or name another type with --type"
    return (
        f"it has the columns {listed(match.headings)}, and as a table of type {layout.name} it lacks "
        f"{', '.join(lacked)}; {remedies}{other}"
    )


def undated(match: Match, sample: Sample) -> str:
    """The remedy for times of day that have no date."""
    if dated := _columns_of(match, "date", sample):
        return f"name the column of dates with {dated}"
    if match.layout.type != "trade":
        return "if all the rows are of one date, give --set date=DATE"
    times = ["0" * (cell[1:2] == ":") + cell for place in match.places.get("time", []) for cell in sample.column(place)]
    remedy = "if the table is of one trading day, give --trading-day DATE"
    if times == sorted(times) and not any(map(_EVENING.match, times)):
        remedy += ", or --set date=DATE"
    return remedy


def _columns_of(match: Match, field: str, sample: Sample) -> str:
    """The options that name each unread column whose heading or values suit the field."""
    headings = [heading for heading, meant in match.misspelt.items() if meant == field]
    if not headings and (test := _TOLD_BY_VALUES.get(field)):
        headings = [match.headings[place] for place in match.unread if sample.holds(place, test)]
    if not headings and field == "account":  # One name for all would merge the accounts that such a column tells apart.
        varied = (match.headings[place] for place in match.unread if len(set(sample.column(place))) > 1)
        headings = list(filter(_OF_ACCOUNTS.search, varied))
    return " or ".join(
        column_option(heading, field) + (f" --timezone {zone}" if (zone := zone_in(heading)) else "")
        for heading in headings[:3]
        if heading.strip()
    )


def _remedy(match: Match, field: str, sample: Sample) -> str:
    if likely := _columns_of(match, "side" if field == "buyer" else field, sample):
        if field in ("buyer", "side") and not any(len({*sample.sides(place)} - {""}) > 1 for place in match.unread):
            return f"add a column that says buy or sell, or, only if its one value is every row's side, give {likely}"
        return f"name the column with {likely}"
    naming = f"name a column with --column THEIRS={field}"
    if match.layout.type == "trade":
        if field == "id":
            return f"{naming}, or, if the trades have no numbers, give --make-ids"
        if field in ("buyer", "side"):
            return _without_sides(match, field, sample)
        if field == "time" and "date" in match.places:
            return f"if the trades have no time of day, give {column_option(match.heading('date'), 'time')}"
    if field in _SHARED_BY_ROWS:
        return f"{naming}, or, if there is none and it is the same for every row, give --set {field}=VALUE"
    return naming


def _without_sides(match: Match, field: str, sample: Sample) -> str:
    quantities = [cell for place in match.places.get("quantity", []) for cell in sample.column(place)]
    if "signed_quantity" in match.layout.columns and any(cell.startswith(("-", "−", "(")) for cell in quantities):
        return f"if a quantity below zero is a sale, give {column_option(match.heading('quantity'), 'signed_quantity')}"
    if field == "side":
        return "add a column that says buy or sell"
    return "name their columns with --column THEIRS=buyer and --column THEIRS=seller, or add one that says buy or sell"
