"""A report's hints as a page gives them: with a link where the command line names a command."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from clearbook.projections.reports.hints import UNFUNDED_LEFT_OUT
from clearbook.projections.reports.period_ends import OPENING
from clearbook.web.rendering import Links


class Hint(NamedTuple):
    text: str
    link: str | None = None
    link_text: str | None = None


def for_page(hints: Iterable[str], links: Links) -> Iterator[Hint]:
    """A page has a statement's opening and closing as figures, so that hint is left out."""
    for hint in (each for each in hints if not each.startswith(OPENING)):
        text = hint.partition("; `clearbook ")[0]
        if hint == UNFUNDED_LEFT_OUT:
            yield Hint(text, links.short_accounts(), "See every account that is short of margin.")
        else:
            yield Hint(text)
