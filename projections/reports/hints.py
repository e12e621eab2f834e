"""What a reader must be told so as not to misread an answer, above all an empty one."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any

from clearbook.domain.doubts import look_of
from clearbook.domain.records.fields import END
from clearbook.domain.refusal import quote, some_of
from clearbook.infrastructure.log.loading import series_codes, standing_events
from clearbook.infrastructure.stores.sql import Where
from clearbook.infrastructure.stores.times import to_time
from clearbook.projections.reports.base import Query, Report
from clearbook.projections.reports.period_ends import statement_notes
from clearbook.projections.views import time_of_day
from clearbook.projections.views.view import View

UNFUNDED_LEFT_OUT = (
    "shortfall exceptions leave out accounts with no collateral record; "
    "`clearbook balances --short` lists every account that is short"
)


def hints_for(report: Report[Any], view: View, query: Query) -> Iterator[str]:
    if too_early := before_first_ingest(view):
        yield too_early
        return
    if query.since and query.since > view.as_of:
        yield f"the period begins on {query.since}, after its end on {view.as_of}; check the two dates"
    yield from unknown_in(view, query)
    if "shortfall" in report.kinds and "shortfall" in (query.values("kind") or ["shortfall"]):
        yield UNFUNDED_LEFT_OUT
    if report.name == "statement":
        yield from statement_notes(view, query)
    if "required" in report.columns and (unknown := without_initial_margin(view, query.accounts(view))):
        yield (
            f"the initial margin of {some_of(unknown)} is not known, so required and shortfall leave out positions in "
            f"{'it' if len(unknown) == 1 else 'them'}; give initial_margin in a listing or a clearing record"
        )


def unknown_in(view: View, query: Query) -> Iterator[str]:
    """A note for each filter that names nothing known."""
    for account in (each for each in (*query.values("account"), *query.values("under")) if not is_account(view, each)):
        whose = "the ledger knows" if view.scope is None else "this token sees"
        yield f"{whose} no account {quote(account)}{nearest(account, known_accounts(view))}"
    for code in query.values("code"):
        if code not in (listed := series_codes(view.db, view.horizon)):
            yield f"no series {code} is listed{nearest(code, listed)}"
    for id in (each for each in query.values("obligation") if not _is_obligation(view, each)):
        yield f"there is no obligation {id}; `clearbook obligations` lists them"


def without_initial_margin(view: View, accounts: list[str] | None) -> list[str]:
    """The series with no initial margin in which any of these accounts has a position."""
    states = ((code, view.series(code)) for code in view.codes_held(accounts))
    unknown = [code for code, series in states if series and series.initial_margin is None]
    held = time_of_day.holdings(view, accounts, unknown) if unknown else ()
    return sorted({code for _, holdings in held for code, totals in holdings if totals.contracts})


def before_first_ingest(view: View) -> str | None:
    """What to say if the view is of the time before anything was booked, as when a business date is its known-at."""
    # The first row is the founding.
    for position, recorded_at in view.db.rows("SELECT position, recorded_at FROM ingests ORDER BY 1 LIMIT 1 OFFSET 1"):
        if view.position < position:
            return (
                f"nothing had been booked by then: the first ingest ends at position {position}, recorded at "
                f"{to_time(recorded_at):%Y-%m-%d %H:%M:%S} UTC. Known at is when records were booked; "
                "for the books of a business date, use as of"
            )
    return None


def is_account(view: View, account: str) -> bool:
    """Whether the reader may see the account, and anything that still stands has been booked to it on any date."""
    if not view.may_name(account):
        return False
    return bool(view.rows("1", "standings", Where("account = ?", account), "LIMIT 1") or view.register.entries(account))


def known_accounts(view: View) -> list[str]:
    """All that the reader may see, except those that only an undone ingest named."""
    stands, _ = view.horizon.select("1", "standings s", Where("s.account = h.account"))
    where = Where(f"EXISTS ({stands})").among("account", Query().accounts(view))
    sql = f"SELECT account FROM (SELECT DISTINCT account FROM holdings) h WHERE {where} ORDER BY 1"
    registered = filter(view.may_name, view.register.everyone(END))
    return sorted({*(account for (account,) in view.db.rows(sql, where.parameters)), *registered})


def _is_obligation(view: View, id: str) -> bool:
    accounts = (getattr(each.event(), "account", "") for each in standing_events(view.db, [id], view.horizon))
    return any(map(view.may_name, accounts))


def nearest(name: str, known: Iterable[str]) -> str:
    """For the end of a sentence: the known name that is most like this one, if any is known."""
    by_likeness = {look_of(each): each for each in known}
    # A high cut-off rules most names out cheaply, and a slip of the finger usually passes it.
    matches = (get_close_matches(look_of(name), by_likeness, n=1, cutoff=cutoff) for cutoff in (0.8, 0))
    found = next(filter(None, matches), None)
    return f"; the nearest is {by_likeness[found[0]]}" if found else ""
