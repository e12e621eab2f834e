"""How the rules say no."""

from collections.abc import Sequence
from typing import Literal

Code = Literal[
    "already_cleared",
    "bad_dates",
    "bad_parent",
    "conflict",
    "held_back",
    "invalid_field",
    "missing_date",
    "missing_delivery",
    "missing_initial_margin",
    "missing_price",
    "missing_rate",
    "missing_session",
    "missing_tariff",
    "no_position",
    "not_last",
    "not_permitted",
    "not_trading_day",
    "off_tick",
    "outside_term",
    "sealed",
    "self_trade",
    "short_notice",
    "too_late",
    "unknown_record",
    "unknown_series",
    "unknown_symbol",
    "unreadable",
]

#: Follows the advice to give a correction.
AMEND = " (`ingest --amend DATE --reason TEXT` makes one)"
_LONGEST_QUOTE = 40


class Refusal(Exception):
    """A record breaks a rule. The message gives the cause, the clause if there is one, and the remedy."""

    def __init__(self, code: Code, message: str) -> None:
        super().__init__(code, message)
        self.code: Code = code
        self.message = message

    def __str__(self) -> str:
        return self.message

    def of_correction(self, id: str, cause: str = "") -> "Refusal":
        """The same refusal, as that of the correction which led to it."""
        return Refusal(self.code, f"correction {id}: {cause}{self}")


class GivenTwice(Refusal):
    """Two records of one ingest conflict with each other, so no correction can say which is right."""

    def __init__(self, conflict: Refusal) -> None:
        super().__init__(conflict.code, f"{conflict}; but both are in this ingest, so you can just mend one")


def quote(value: object) -> str:
    """A user's value as a message may show it: short, with control characters spelled out."""
    if isinstance(value, dict | list | tuple):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a very long number"
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def some_of(names: Sequence[object], most: int = 20) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


class Breach(AssertionError):
    """The rules gave what can never be right. That is a fault in clearbook, not in its input, and nothing is booked."""
