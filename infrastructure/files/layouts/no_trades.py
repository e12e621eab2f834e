"""The words by which a statement shows that a row, or a whole table, holds no trade."""

import re
from enum import Enum, auto
from functools import lru_cache

from clearbook.infrastructure.files.layouts.layout import LONGEST_HEADING, key


class Status(Enum):
    FILLED = auto()
    UNFILLED = auto()
    PARTLY_FILLED = auto()
    # An order that still works, or else a trade that is not settled or not closed.
    OPEN = auto()


_STATUS_HEADING = re.compile("(order|trade|deal|exec|execution|fill|ord)?(status|state)|(статус|состояние).*")
_STATUSES = {
    Status.PARTLY_FILLED: re.compile("part(ial|ly|fill).*|.*частичн.*"),
    Status.UNFILLED: re.compile(
        "(order|trade|pending)?(cancel.*|reject.*|void(ed)?|bust(ed)?|annul.*|expired|withdrawn|deleted|killed)"
        "|working|(in)?active|unfilled|not(filled|executed)|(pre)?submitted|placed|queued|pending(new|submit)"
        "|(заявка|сделка)?(отмен|снят|аннулир|отклон|отозван|отвергнут|расторгнут|удален|истек).*"
        "|активн?(а|ая|ый|о|ен)|выставлен.?|вработе"
    ),
    Status.OPEN: re.compile("open|new|pending|waiting|новая|открыта|ожида.*|не(исполнен|выполнен).*"),
    Status.FILLED: re.compile("(fully)?(filled|executed)|done|complete(d)?|(исполнен|выполнен).*"),
}
_MONEY = re.compile(
    r"марж|обеспечени|комисси|сбор|ввод|вывод|зачислени|списани|пополнени|фандинг|дивиденд|налог|штраф|^го$"
    r"|margin|collateral|commission|\bfees?\b|deposit|withdrawal|funding|dividend|\btax"
)
_TITLES = {
    "annulled trades": re.compile(
        r"аннулир|отмен[её]н|расторгн|отклон[её]н|снят[ыа]|без исполнения|annul|cancel|\bvoid|\bbust|reject"
    ),
    "expired contracts": re.compile(
        r"экспир|ист[её]кш|(исполнени[ея]|исполненные|погашение) (срочны. |фьючерсны. )?(контракт|фьючерс)"
        r"|expired|^[\W\d]*(\w+ )?expir"
    ),
}
# What follows one of these is an aside, as in "Trades, except cancelled ones".
_ASIDE = re.compile(r"кроме|исключ|без уч[её]та|включая|дат\w+ экспир|\bне |except|exclu|inclu|without|\bnot |\bnon-")


def is_status_heading(heading: str) -> bool:
    return bool(_STATUS_HEADING.fullmatch(key(heading)))


@lru_cache(maxsize=2**6)
def status_of(cell: str) -> Status | None:
    word = key(cell)
    return next((status for status, words in _STATUSES.items() if words.fullmatch(word)), None)


def is_of_money(cell: str) -> bool:
    """Whether it names margin, collateral, a fee or another payment."""
    return bool(_MONEY.search(cell[:LONGEST_HEADING].strip().casefold()))


def titled_as(title: str) -> str | None:
    """What a table holds in place of trades, if its title says so."""
    subject = _ASIDE.split(title.casefold())[0]
    return next((what for what, words in _TITLES.items() if words.search(subject)), None)
