"""The rows that a statement puts under its headings: a second tier of them, and the numbers of the columns."""

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.formats.grid import GridRow, cell_at
from clearbook.infrastructure.files.values.looks import is_figure, is_page_number


def counts_columns(cells: list[str]) -> bool:
    """Whether the row only numbers the columns, from 0 or from 1."""
    filled = [text for cell in cells if (text := cell.strip())]
    return len(filled) > 2 and any(filled == [str(first + each) for each in range(len(filled))] for first in (0, 1))


def is_second_tier(upper: GridRow, lower: GridRow) -> bool:
    """Whether the lower row divides some of the headings above it, as `Комиссия` over `брокера` and `биржи`."""
    pairs = [(above.strip(), below.strip()) for above, below in zip(upper[1], lower[1], strict=False)]
    divided = any(below and not above for above, below in pairs)
    undivided = sum(bool(above) and below in ("", above) for above, below in pairs)
    return (
        lower[0] == upper[0] + 1
        and (divided or len(lower[1]) > len(upper[1]))
        and undivided > 1
        and not any(map(is_figure, lower[1]))
        and not is_page_number(lower[1])
    )


def joined_tiers(upper: list[str], lower: list[str]) -> list[str]:
    headings, spanning = [], ""
    for place in range(min(limits.MOST_COLUMNS, max(len(upper), len(lower)))):
        above, below = (cell_at(cells, place).strip() for cells in (upper, lower))
        spanning = above or spanning
        headings.append(f"{spanning} {below}" if below not in ("", above) else above)
    return headings
