"""The warnings about accounts. They read the running totals, so the ingest must have been finished."""

from collections import defaultdict

from clearbook.booking.context import Context
from clearbook.booking.intake import Culprit
from clearbook.domain.aggregate import Received
from clearbook.domain.codes import CLEARING, MARKET
from clearbook.domain.doubts import look_of
from clearbook.domain.records.models import ACCOUNT_FIELDS
from clearbook.domain.register import Register
from clearbook.infrastructure.log.loading import RegisterInLog
from clearbook.infrastructure.log.lookups import has_register
from clearbook.projections.reports.balances import balances
from clearbook.projections.tables.standings import NOTHING
from clearbook.projections.views import accounts as known


def doubt_accounts(context: Context) -> None:
    if context.journal.position == context.journal.start:
        return
    touched = known.touched_after(context.db, context.journal.start) - {MARKET, CLEARING}
    similar, strangers = _similar(context, touched), _outside_the_register(context, touched)
    culprits = _first_mentions(context, {*similar, *strangers})
    for account, other in similar.items():
        message = f"the new account {account!r} differs from {other!r} only by case, spacing or look-alike letters"
        context.findings.warn("similar_account", message, next(iter(culprits.get(account, ())), None))
    for account in sorted(strangers & culprits.keys()):
        message = f"{account!r} is not in the register; check its spelling, or add an account record for it"
        for culprit in culprits[account]:
            context.findings.warn("unknown_account", message, culprit)
    _doubt_withdrawals(context)


def _doubt_withdrawals(context: Context) -> None:
    for day, withdrawals in sorted(context.withdrawals.items()):
        for row in balances(context.view().on(day), sorted(withdrawals)):
            if row.shortfall:
                message = (
                    f"after its withdrawal on {day}, {row.account} has a balance of {row.balance}, which is "
                    f"{row.shortfall} short of the required {row.required}"
                )
                context.findings.warn("overdrawn", message, withdrawals[row.account])


def _outside_the_register(context: Context, accounts: set[str]) -> set[str]:
    horizon = context.journal.horizon()
    if not (accounts and has_register(context.db, horizon)):
        return set()
    register = Register(RegisterInLog(context.db, horizon))
    register.load(accounts)
    return {each for each in accounts if not register.entries(each)}


def _similar(context: Context, touched: set[str]) -> dict[str, str]:
    """Each new account that looks like another, with that one."""
    if not (candidates := touched - known.first_known_by(context.db, context.journal.before, touched)):
        return {}
    by_look: dict[str, set[str]] = defaultdict(set)
    for account in (MARKET, CLEARING, *known.looking_like(context.db, candidates)):
        by_look[look_of(account)].add(account)
    start, end = context.journal.start, context.journal.position
    similar: dict[str, str] = {}
    for account in sorted(each for each in candidates if len(by_look[look_of(each)]) > 1):
        if _is_known(context, account, end) and not _is_known(context, account, start):
            others = (each for each in sorted(by_look[look_of(account)] - {account}) if similar.get(each) != account)
            if other := next((each for each in others if _is_known(context, each, end)), None):
                similar[account] = other
    return similar


def _is_known(context: Context, account: str, position: int) -> bool:
    holdings = context.view(position).holdings([account])
    return account in (MARKET, CLEARING) or any(totals != NOTHING for _, held in holdings for _, totals in held)


def _first_mentions(context: Context, accounts: set[str]) -> dict[str, list[Culprit]]:
    """One for each file that names the account, since requests that share an ingest are each answered alone."""
    found: dict[str, dict[int, Culprit]] = defaultdict(dict)
    for culprit, _ in context.given() if accounts else ():
        record = getattr(culprit.record, "record", culprit.record) if isinstance(culprit, Received) else culprit
        for account in accounts.intersection(getattr(record, field, "") for field in ACCOUNT_FIELDS):
            is_new = (culprit.file, culprit.line) not in context.findings.skipped
            if is_new and culprit.line <= found[account].get(culprit.file, culprit).line:
                found[account][culprit.file] = culprit
    return {account: [by_file[file] for file in sorted(by_file)] for account, by_file in found.items()}
