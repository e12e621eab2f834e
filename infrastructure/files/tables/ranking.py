"""Which of clearbook's own layouts a header fits best, where it has the marks of no other party's."""

from collections.abc import Sequence
from dataclasses import replace

from clearbook.infrastructure.files.fault import FileFault, Lookalike, NoHeader
from clearbook.infrastructure.files.layouts import lookalikes
from clearbook.infrastructure.files.layouts.layout import Layout, key
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables import advice
from clearbook.infrastructure.files.tables.matching import Match, match
from clearbook.infrastructure.files.tables.sample import Sample


def best_match(
    layouts: Sequence[Layout], headings: list[str], options: ReadOptions, sample: Sample, line: int
) -> Match:
    if lookalikes.are_orders_or_positions(headings):
        raise Lookalike("it is MetaTrader's table of orders or positions; give its table of deals", line)
    matches = [match(layout, headings, options, sample) for layout in layouts if not layout.marks]
    matches = [each for each in matches if _is_shown(each, matches, options, sample)]
    # The best first: the layout that explains the most columns, even if it then lacks one.
    matches.sort(key=lambda each: (-each.merit, len(each.missing), each.layout.gives_way))
    matches = [each for each in matches if each.layout.type == options.type or not _gives_way(each, matches)]
    found = _of_type(matches, options) or _declared(matches, sample) or matches[0]
    if lookalikes.are_price_bars(headings) and (found.missing or _lacks_a_price(found)):
        raise Lookalike(f"{lookalikes.NO_SETTLEMENT_PRICE}; give the exchange's ISS history or f07", line)
    if found.layout.type != options.type and found is matches[0] and not _declared([found], sample):
        _require_clear_best(matches, line)
    return found


def _of_type(matches: list[Match], options: ReadOptions) -> Match | None:
    best = matches[0]
    told = next((each for each in matches if each.layout.type == options.type), None)
    if not told or told.merit < 1 or _plainly_better(best, told):
        return None
    explained = told.merit + len(told.places.keys() & {*told.layout.remarks})
    return replace(told, rival=best.layout.name if best.merit > explained and not best.missing else None)


def _is_shown(one: Match, matches: list[Match], options: ReadOptions, sample: Sample) -> bool:
    """A layout of few columns takes no table that another fits or explains better."""
    if one.layout.shown_by is None:
        return True
    others = [each for each in matches if each.layout.shown_by is None]
    named = one.layout.type == options.type or _names_its_type(one, sample)
    shown = named or (not one.missing and one.places.keys() & {*one.layout.shown_by})
    return bool(shown) and all(each.missing and each.merit <= one.merit for each in others)


def _names_its_type(one: Match, sample: Sample) -> bool:
    return {key(cell) for place in one.places.get("type", []) for cell in sample.words(place)} == {one.layout.type}


def _gives_way(one: Match, matches: list[Match]) -> bool:
    """A layout that only nearly fits takes no table from one that fits, and positions have no side or time."""
    if not one.layout.gives_way:
        return False
    usual = [each for each in matches if not each.layout.gives_way]
    traded = any(each.layout.type == "trade" and each.places.keys() & {"side", "time"} for each in usual)
    return bool(one.missing and not usual[0].missing) or (traded and one.layout.type in ("positions", "balances"))


def _lacks_a_price(found: Match) -> bool:
    return found.layout.type == "clearing" and "price" not in found.places


def _declared(matches: list[Match], sample: Sample) -> Match | None:
    """A table whose headings are also another type's is of the type that its `type` column gives every row."""
    return next((each for each in matches if not each.missing and _names_its_type(each, sample)), None)


def _require_clear_best(matches: list[Match], line: int) -> None:
    best = matches[0]
    if best.merit < (2 if best.missing else 1):
        raise NoHeader(
            f"no header of a known table was found (this line has {advice.listed(best.headings)}); put one above the "
            "rows, as `clearbook template TYPE` shows, name the columns with --column THEIRS=field, or give --type",
            line,
        )
    for other in matches[1:]:
        if other.merit == best.merit and not other.missing and not other.layout.gives_way:
            raise FileFault(
                f"the columns fit both {best.layout.name} and {other.layout.name}; choose with --type", line
            )


def _plainly_better(best: Match, told: Match) -> bool:
    """--type gives way to a header that is plainly another type's, as one file among several may have."""
    needed = 0 if told.missing else 1 if told.layout.missing(told.places) else 2
    return not best.missing and best.merit >= told.merit + needed
