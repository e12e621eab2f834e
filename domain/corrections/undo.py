"""Taking back whole ingests. Each event that moved contracts or money is reversed under its own date."""

from collections.abc import Sequence

from msgspec.structs import replace

from clearbook.domain.account import AccountCorrected, AccountEvent
from clearbook.domain.refusal import Refusal, some_of


def reverse_account(position: int, event: AccountEvent | AccountCorrected) -> AccountCorrected:
    booked = AccountCorrected.repeating(event) if isinstance(event, AccountEvent) else event
    return replace(booked.negated(), undoes=position)


def require_last(position: int, dependants: Sequence[int]) -> None:
    """`dependants` are the later ingests that would have come out otherwise without it, or without each other."""
    if dependants:
        named = f"{'ingest' if len(dependants) == 1 else 'ingests'} {some_of(dependants)}"
        raise Refusal(
            "not_last",
            f"the later {named} relied on what ingest {position} booked, and would come out otherwise without it; "
            f"undo {'it' if len(dependants) == 1 else 'them'} too with --and-later, or give a correction instead",
        )
