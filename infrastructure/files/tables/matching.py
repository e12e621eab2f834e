"""How well a row of headings fits one layout."""

from dataclasses import dataclass
from difflib import get_close_matches

from clearbook.infrastructure.files.layouts.layout import Layout, key
from clearbook.infrastructure.files.options import ReadOptions

_CLOSE = 0.8
_MOST_GUESSES = 40


@dataclass(frozen=True)
class Match:
    layout: Layout
    headings: list[str]
    # For each field, the places of the columns that could hold it. More than one is a doubt.
    places: dict[str, list[int]]
    # What --set gives for fields that have no column.
    values: dict[str, str]
    # Unknown headings, each with the field that it is close to.
    misspelt: dict[str, str]
    # Headings that would have been read, had they been asked for, each with its field.
    withheld: dict[str, str]
    # The layout that fits better, where --type has overruled it.
    rival: str | None = None

    @property
    def missing(self) -> list[str]:
        return self.layout.missing({*self.places, *self.values})

    @property
    def merit(self) -> float:
        """A misspelt heading counts for something, so that a `reson` cannot turn charges into collateral."""
        return len(self.places.keys() - {"type"}) + len(set(self.misspelt.values()) - self.places.keys()) / 2


def match(layout: Layout, headings: list[str], options: ReadOptions) -> Match:
    keys = [key(heading) for heading in headings]
    told = _told(layout, headings, options)
    free = [(place, each) for place, each in enumerate(keys) if place not in told]
    places = {}
    for field, column in layout.columns.items():
        if found := (
            [place for place, target in told.items() if target == field]
            or [place for place, each in free if each in column.names]
            or [place for place, each in free if each in column.vaguer]
        ):
            places[field] = found
    settable = layout.columns.keys() - places | {*layout.filled_by_set}
    values = {field: value for field, value in options.values.items() if field in settable}
    withheld = _withheld(layout, places, {*told.values(), *values}, options)
    ignored = {headings[places.pop(field)[0]].strip(): field for field in withheld}
    if "side" in layout.columns:
        _keep_one_way_of_naming_sides(places, values)
    known = {name for column in layout.columns.values() for name in column.names | column.vaguer}
    unknown = [] if layout.marks else [headings[place].strip() for place, each in free if each and each not in known]
    whole = bool(withheld) and set(layout.on_request[:3]) <= set(withheld)
    return Match(layout, headings, places, values, _misspelt(unknown, layout), ignored if whole else {})


def _withheld(layout: Layout, places: dict[str, list[int]], named: set[str], options: ReadOptions) -> list[str]:
    """The fields to leave unread. An option asks for them, and so does a header with all the template's columns."""
    asked = not named.isdisjoint(layout.on_request) or (options.with_terms and layout.type == "listing")
    if asked or layout.columns.keys() - places <= {"type"}:
        return []
    return [field for field in layout.on_request if field in places]


def same_heading(theirs: str, heading: str) -> bool:
    return key(theirs) == key(heading) if key(theirs) else theirs.strip() == heading.strip()


def _told(layout: Layout, headings: list[str], options: ReadOptions) -> dict[int, str]:
    """The places that --column speaks of, each with its field, or with nothing if it is to be ignored."""
    told: dict[int, str] = {}
    for theirs, field in options.columns.items():
        if not field or field in layout.columns:
            exact = [place for place, heading in enumerate(headings) if heading.strip() == theirs]
            alike = [place for place, heading in enumerate(headings) if same_heading(theirs, heading)]
            told |= dict.fromkeys(exact or alike, field)
    return told


def _keep_one_way_of_naming_sides(places: dict[str, list[int]], values: dict[str, str]) -> None:
    """Either buyer and seller, or account and side. Columns count before --set."""
    parties, sided = {"buyer", "seller"}, {"account", "side"}
    by_side = sided <= places.keys() | values.keys()
    if by_side and sided <= places.keys() and len(parties & places.keys()) == 1:
        return  # one party beside an account and a side: each row must show that they agree
    by_party = parties & places.keys() or (parties & values.keys() and not by_side)
    for field in sided if by_party else parties:
        places.pop(field, None)
        values.pop(field, None)


def _misspelt(unknown: list[str], layout: Layout) -> dict[str, str]:
    guessed = {field: column for field, column in layout.columns.items() if field not in ("type", *layout.on_request)}
    fields = {name: field for field, column in guessed.items() for name in column.names}
    close = {heading: get_close_matches(key(heading), sorted(fields), 1, _CLOSE) for heading in unknown[:_MOST_GUESSES]}
    return {heading: fields[names[0]] for heading, names in close.items() if names}
