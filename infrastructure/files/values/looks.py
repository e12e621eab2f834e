"""What a cell looks like, before it is known which column it is in."""

import re

from clearbook.domain.codes import is_dated_code

NO_SERIES = (
    "must be a series code, such as ROSN-12.08; correct it, or give --only-listed to leave out other instruments"
)

_LONGEST = 100
_TOTAL = re.compile(r"(?:(?:grand |sub-?)?totals?|sum|итого?|всего|общий итог)\b", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![0-9])[0-9]{1,2}:[0-9]{2}")
_DATE = re.compile(
    r"[0-9]{1,4}([./-])[0-9]{1,2}\1[0-9]{2,4}|(?:19|20)[0-9]{2}[01][0-9][0-3][0-9](?![0-9])"
    r"|[0-9]{1,2}[ .-]?[^\W\d_]{3,9}[ .,-]{0,2}[0-9]{2,4}|[^\W\d_]{3,9}\.? [0-9]{1,2},? [0-9]{4}"
)
_FIGURE = re.compile(r"[-−+(]? ?[0-9][0-9\s.,:/'+T-]*(?:[)₽Z]|[AP]M|руб\.?|RUB)?")
_EXCHANGE = "(?:SPFB|SPBFUT|MOEX|MISX|RTSX|RTS|FORTS|RFUD|RUS)"
# Finam writes `SPFB.Si-12.21` and `SiZ1@RTSX`, and QUIK `ROSN-12.12 [ФОРТС фьючерсы]`.
_MARKET = re.compile(rf"^{_EXCHANGE}[.:]|[@.:]{_EXCHANGE}$|\[[^\[\]]*\]$", re.IGNORECASE)
_PAGE = re.compile(
    r"(?:(?:page|страница|стр\.?|лист) ?№? ?)?[-–— ]*[0-9]{1,4}(?: ?(?:of|из|/) ?[0-9]{1,4})?[-–— ]*", re.IGNORECASE
)
# The exchange ends each perpetual's code with F.
_PERPETUAL = re.compile(r"[A-Z0-9]{3,}F")


def bare_code(cell: str) -> str:
    """An instrument without the name of its market."""
    return _MARKET.sub("", cell.strip()).strip()


def is_figure(cell: str) -> bool:
    """Whether it is a number, a date or a time, and so no heading."""
    return bool(_FIGURE.fullmatch(cell.strip()[:_LONGEST]))


def is_date(cell: str) -> bool:
    """Whether it begins with a date."""
    return bool(_DATE.match(cell.strip()[:_LONGEST]))


def has_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell[:_LONGEST]))


def is_total(label: str) -> bool:
    return bool(_TOTAL.match(label))


def is_page_number(cells: list[str]) -> bool:
    """Whether the row holds nothing else, in one cell or in several."""
    filled = [text for cell in cells if (text := cell.strip())]
    is_labelled = 1 < len(filled) <= 4 and filled[0][0].isalpha()
    return (len(filled) == 1 or is_labelled) and bool(_PAGE.fullmatch(" ".join(filled)[:_LONGEST]))


def is_future(cell: str) -> bool:
    code = bare_code(cell[:_LONGEST])
    return is_dated_code(code) or bool(_PERPETUAL.fullmatch(code))
