"""A report's hints as a page gives them: with a link where the command line names a command."""

from typing import NamedTuple

from clearbook.projections.reports.hints import UNFUNDED_LEFT_OUT
from clearbook.web.rendering import Links


class Hint(NamedTuple):
    text: str
    link: str | None = None
    link_text: str | None = None


def for_page(hint: str, links: Links) -> Hint:
    text = hint.partition("; `clearbook ")[0]
    if hint == UNFUNDED_LEFT_OUT:
        return Hint(text, links.short_accounts(), "See every account that is short of margin.")
    return Hint(text)
