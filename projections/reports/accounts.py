import datetime as dt

from msgspec import Struct, field

from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views.view import View


class AccountRow(Struct, frozen=True):
    """The register as it stands: each account's name and parent, and from when they hold."""

    account: str
    name: str | None
    parent: str | None
    from_: dt.date | None = field(name="from")


def _rows(view: View, query: Query) -> Keyed[AccountRow]:
    accounts, register = query.accounts(view), view.register
    register.load(accounts)
    for account in register.everyone(view.as_of) if accounts is None else accounts:
        if entry := register.on(account, view.as_of):
            parent = entry.parent if entry.parent and view.may_name(entry.parent) else None
            yield (
                (account,),
                AccountRow(account, entry.name, parent, None if entry.since == dt.date.min else entry.since),
            )


ACCOUNTS = Report("accounts", AccountRow, ("account",), (str,), _rows, "--under NORTH")
