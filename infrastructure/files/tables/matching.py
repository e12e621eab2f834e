"""How well a row of headings, and the values below it, fit one layout."""

from dataclasses import dataclass, field
from difflib import get_close_matches

from clearbook.infrastructure.files.layouts.fee_columns import FEE_FIELDS
from clearbook.infrastructure.files.layouts.layout import Layout, key
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables.sample import Sample
from clearbook.infrastructure.files.tables.trade_columns import TradeColumns

# Any table may have such a column, so it says nothing of the table's type.
_INCIDENTAL = {"type", "funding", "dividend"}
_CLOSE = 0.8
_MOST_GUESSES = 40
# A table that has so many of the fields that are read on request most likely meant them.
_TELLING_FIELDS = 3


@dataclass
class Match:
    layout: Layout
    headings: list[str]
    # The places that --column speaks of, each with its field, or with nothing if it is to be ignored.
    told: dict[int, str]
    # For each field, the places of the columns that could hold it. More than one is a doubt.
    places: dict[str, list[int]]
    # What --set gives for fields that have no column.
    values: dict[str, str]
    # Unknown headings, each with the field that it is close to.
    misspelt: dict[str, str] = field(default_factory=dict)
    # Headings that would have been read, had they been asked for, each with its field.
    withheld: dict[str, str] = field(default_factory=dict)
    # Fields that need no column of their own, as the id under --make-ids.
    derived: set[str] = field(default_factory=set)
    # The field of a --set that would overrule the column of sides.
    overruling: str | None = None
    # The layout that fits better, where --type has overruled it.
    rival: str | None = None

    @property
    def missing(self) -> list[str]:
        return self.layout.missing({*self.places, *self.values, *self.derived})

    @property
    def merit(self) -> float:
        """A misspelt heading counts for something, so that a `reson` cannot turn charges into collateral."""
        return (
            len(self.places.keys() - _INCIDENTAL - {*self.layout.remarks})
            + len(self.withheld)
            + len(set(self.misspelt.values()) - self.places.keys()) / 2
        )

    @property
    def unread(self) -> list[int]:
        """The places of the columns that hold no field, and that --column does not speak of."""
        taken = {place for places in self.places.values() for place in places}
        return [place for place in range(len(self.headings)) if place not in taken and place not in self.told]

    def heading(self, field: str) -> str:
        return self.headings[self.places[field][0]].strip()


def match(layout: Layout, headings: list[str], options: ReadOptions, sample: Sample) -> Match:
    told = _told(layout, headings, options)
    free = {place: key(heading) for place, heading in enumerate(headings) if place not in told}
    places = {}
    for name, column in layout.columns.items():
        if found := (
            [place for place, target in told.items() if target == name]
            or [place for place, each in free.items() if each in column.names]
            or [place for place, each in free.items() if each in column.vaguer]
        ):
            places[name] = found
    _settle_remarks(layout, places)
    settable = (layout.columns.keys() - places) | {*layout.filled_by_set}
    values = {name: value for name, value in options.values.items() if name in settable}
    matched = Match(layout, headings, told, places, values)
    if layout.type == "trade":
        TradeColumns(matched, options, sample).settle()
    _withhold(matched, options)
    if not layout.marks:
        matched.misspelt = _misspelt(matched)
    return matched


def same_heading(theirs: str, heading: str) -> bool:
    return key(theirs) == key(heading) if key(theirs) else theirs.strip() == heading.strip()


def _told(layout: Layout, headings: list[str], options: ReadOptions) -> dict[int, str]:
    told: dict[int, str] = {}
    for theirs, name in options.columns.items():
        if not name or name in layout.columns or (name in FEE_FIELDS and layout.type == "trade"):
            exact = [place for place, heading in enumerate(headings) if heading.strip() == theirs]
            alike = [place for place, heading in enumerate(headings) if same_heading(theirs, heading)]
            told |= dict.fromkeys(exact or alike, name)
    return told


def _settle_remarks(layout: Layout, places: dict[str, list[int]]) -> None:
    """A column named `reference` is the id where no other is. Of two columns for one remark, the first is read."""
    for name in places.keys() & {*layout.remarks}:
        if places[name] == places.get("id"):
            del places[name]
            continue
        if "id" in places:
            places["id"] = [place for place in places["id"] if place not in places[name]]
        places[name] = places[name][:1]


def _withhold(matched: Match, options: ReadOptions) -> None:
    """Leaves unread the fields that are read on request, unless an option or the template's whole header asks."""
    layout, places = matched.layout, matched.places
    named = not {*matched.told.values(), *matched.values}.isdisjoint(layout.on_request)
    if named or (options.with_terms and layout.type == "listing") or layout.columns.keys() - places <= {"type"}:
        return
    withheld = {matched.heading(name): name for name in layout.on_request if name in places}
    matched.places = {name: found for name, found in places.items() if name not in layout.on_request}
    matched.withheld = withheld if len(withheld) >= _TELLING_FIELDS else {}


def _misspelt(matched: Match) -> dict[str, str]:
    columns = matched.layout.columns
    known = {"", *(name for column in columns.values() for name in column.names | column.vaguer)}
    unknown = [heading for place in matched.unread if key(heading := matched.headings[place].strip()) not in known]
    never_guessed = ("type", "bought", "sold", "signed_quantity", *matched.layout.on_request, *matched.layout.remarks)
    fields = {name: each for each, column in columns.items() if each not in never_guessed for name in column.names}
    close = {heading: get_close_matches(key(heading), sorted(fields), 1, _CLOSE) for heading in unknown[:_MOST_GUESSES]}
    return {heading: fields[names[0]] for heading, names in close.items() if names}
