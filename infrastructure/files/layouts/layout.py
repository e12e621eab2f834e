"""A layout: which columns a kind of table has, under which names, and how a row becomes records."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from clearbook.domain.records.models import Record

Fields = dict[str, str]

_PUNCTUATION = re.compile(r"[\W_]+")
# Only units that change nothing: `Time (UTC)` and `Price (USD)` must not pass for `time` and `price`.
_HARMLESS_UNIT = re.compile(r"[(,\[] ?(?:rub|руб|₽|msk|мск|шт)\.?[)\]]?$")
LONGEST_HEADING = 200


class LeftOut(Exception):
    """A row holds no record. It is counted, and named by its code unless another name is given."""

    def __init__(self, reason: str, name: str = "") -> None:
        super().__init__(reason)
        self.reason, self.name = reason, name


class Kind(Enum):
    TEXT = auto()
    ID = auto()
    PARTY = auto()
    NOTE = auto()  # free text, in which nothing is amiss
    CODE = auto()  # any instrument
    SERIES = auto()  # an instrument that must be a future
    NUMBER = auto()
    DAY = auto()
    TIME = auto()  # of day, with or without its date
    FLAG = auto()
    SIDE = auto()
    TYPE = auto()


@lru_cache(maxsize=2**11)
def _key(text: str) -> str:
    plain = " ".join(unicodedata.normalize("NFKC", text).split()).casefold().replace("ё", "е")
    return _PUNCTUATION.sub("", _HARMLESS_UNIT.sub("", plain))


def key(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return _key(heading[:LONGEST_HEADING])


class Column:
    """Its usual names, and vaguer ones that count only where none of those is present. Commas part the names."""

    def __init__(self, kind: Kind, names: str, vaguer: str = "") -> None:
        self.kind = kind
        self.heading = names.partition(",")[0]
        self.names = {key(name) for name in names.split(",")} - {""}
        self.vaguer = {key(name) for name in vaguer.split(",")} - {""}


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    name: str
    type: str
    columns: Mapping[str, Column]
    required: tuple[str, ...]
    # Another party's layout is known by headings that nothing else has together.
    marks: tuple[str, ...] = ()
    # Headings that give away another table with the same marks, and what that table is.
    lookalike: tuple[tuple[str, ...], str] = ((), "")
    # The field whose date may stand in a `date` column beside it.
    moment: str | None = None
    # Without this, a row is one record. It raises LeftOut for a row that holds none.
    records: Callable[[Fields], Sequence[Fields | Record]] | None = None
    # Fields for which --set also fills the empty cells of a column.
    filled_by_set: tuple[str, ...] = ()
    # Fields whose headings other people's tables use for other things, so that they are read only when asked for.
    on_request: tuple[str, ...] = ()
    # Fields that only describe a record. They say nothing of a table's type, and a bad value in one refuses nothing.
    remarks: tuple[str, ...] = ()
    # Its columns are so few and common that it takes --type, a column of types, or one of these fields to show it.
    shown_by: tuple[str, ...] | None = None
    # Its rows may be words alone, so none of them can be told for a title or a total.
    wordy: bool = False
    # Its headings are nearly those of another layout, which is taken wherever both fit.
    gives_way: bool = False
    # ISS puts several tables in a file, each under its name.
    block: str | None = None
    whole_market: bool = False
    decimal_point: bool = False
    # Its times are Moscow's wherever its user is.
    moscow_time: bool = False
    # Totals and other lines with no label follow its rows.
    has_summary: bool = False
    # 1 if a fee that is paid is above zero, and -1 if it is below. With 0, the table's own values must show it.
    fee_sign: int = 0
    # Its rows are positions, which --opening has turned into transfers.
    opens_positions: bool = False

    def missing(self, given: Collection[str]) -> list[str]:
        absent = [field for field in self.required if field not in given]
        sided = "buyer" in given or "seller" in given or ("account" in given and "side" in given)
        if "side" not in self.columns or "side" in self.required or sided:
            return absent
        return [*absent, "side" if "account" in given else "account" if "side" in given else "buyer"]
