"""Compares the books with other parties' reports.

A report speaks for all accounts on the days that it covers, so what only one side has is a difference too.
"""

import datetime as dt
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import cache, cached_property
from typing import Any, NamedTuple

from clearbook.domain.codes import DECADES, MARKET
from clearbook.domain.days import LONGEST_BREAK
from clearbook.domain.money import ZERO, exactly
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Record
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files import open_files, warnings_across
from clearbook.infrastructure.files.file import InputFile
from clearbook.infrastructure.files.layouts.reports import PARTS_OF_A_BALANCE
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.source import BadRow, Source
from clearbook.infrastructure.files.statements import Figures, Statement, Subject, sides, stated
from clearbook.infrastructure.log.loading import series_codes
from clearbook.projections.reports.balances import BALANCES
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.margin import MARGIN
from clearbook.projections.reports.positions import POSITIONS
from clearbook.projections.reports.trades import TRADES
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.reading.queries import BadQuery
from clearbook.receipt import MOST_ERRORS, Problem, Refused

_NOTHING: dict[str, object] = {"position": 0, "margin": ZERO, "balance": ZERO}

# The reports that say something even with no rows: that nobody holds anything.
_STANDING = {"positions": "position", "balances": "balance"}


class Difference(NamedTuple):
    """`difference` is ours less theirs. The `code` of a balance, or of a part of one, is empty."""

    date: dt.date | None
    code: str
    account: str
    item: str
    session: str | None
    trade: str | None
    ours: object
    theirs: object
    difference: Decimal | int | None


class Reconciliation:
    """Reads the reports, or raises Refused. The view's own date is that of positions and balances which state none."""

    def __init__(self, view: View, files: Iterable[str | os.PathLike[str]], options: ReadOptions, query: Query) -> None:
        self._view: View = view
        self._asked = query
        self._accounts = queries.chosen_accounts(view, query)
        self._codes = {queries.read_code(view, each) for each in query.values("code")}
        options = replace(options, days=view.reference.days, only_listed=options.only_listed or bool(self._codes))
        self.reports = reports = open_files(list(files), options, reports=True)
        self._theirs: dict[Subject, Figures] = {}
        # The days that the reports cover, by what they tell of them.
        self._days: dict[str, set[dt.date | None]] = defaultdict(set)
        self._unlisted: dict[str, None] = {}
        self._series_meant = cache(self._find_series)
        self.compared = 0
        problems = [problem for report in reports for problem in self._take(report)]
        self._trades_as_they_stand = any(map(_is_trades_report, reports))
        if not problems and not self._days:
            problems = [Problem("unreadable", reports[0].name, 0, "it has no rows to compare; give another report")]
        if problems:
            raise Refused(problems[:MOST_ERRORS])
        if self._codes and self._days.get("balance"):
            raise BadQuery("a balance is of all an account's series; compare balances without --code")

    def differences(self) -> list[Difference]:
        unmatched = dict(self._theirs)
        found: list[Difference] = []
        with_market = MARKET in (self._accounts or ()) or any(subject.account == MARKET for subject in unmatched)
        self.compared = len(unmatched)
        for subject, ours in self._ours():
            if subject.account != MARKET or with_market:
                self.compared += subject not in unmatched
                found += _compared(subject, ours, unmatched.pop(subject, {}))
        for subject, theirs in unmatched.items():
            found += _compared(subject, {}, theirs)
        return sorted(found, key=lambda each: (each.date or END, each.code, each.account, each.trade or ""))

    @property
    def warnings(self) -> list[tuple[str, str]]:
        names = ", ".join(quote(name) if name else "rows with no instrument" for name in self._unlisted)
        unlisted = [("unlisted_series", f"not compared, as the ledger does not list them: {names}")] if names else []
        return [
            *(each for report in self.reports for each in report.warnings),
            *warnings_across(self.reports),
            *unlisted,
        ]

    def _take(self, report: Source) -> Iterator[Problem]:
        days: set[dt.date | None] = set()
        errors = 0
        for line, entry in report.entries():
            try:
                for subject, figures in self._stated(entry, report.only_listed):
                    self._note(subject, figures, report.only_listed)
                    days.add(subject.date if subject.session else None)
            except Refusal as refusal:
                yield Problem(refusal.code, report.name, line, refusal.message)
                if (errors := errors + 1) == MOST_ERRORS or refusal.code == "unreadable":
                    return
        if not days and (item := _STANDING.get(report.kind.partition(" ")[0])):
            self._days[item].add(self._undated)
        # A margin report runs from its first day to its last, so a day that it lacks between them is a difference.
        for first, last in _span(days):
            self._days["session"].update(first + dt.timedelta(each) for each in range((last - first).days))

    def _stated(self, entry: Mapping[str, Any] | Record | Refusal | BadRow, only_listed: bool) -> list[Statement]:
        """What one row says. Raises Refusal, unless the row is of an instrument that is left out in any case."""
        if isinstance(entry, Refusal):
            raise entry
        if not isinstance(entry, BadRow):
            row = entry if isinstance(entry, Mapping) else entry.as_json()
            try:
                return list(stated(row))
            except Refusal as refusal:
                if refusal.code == "unreadable" or not isinstance(row.get("code"), str):
                    raise
                entry = BadRow(row["code"], refusal)
        meant = self._series_meant(entry.instrument)
        if not only_listed or (self._codes & meant if self._codes else meant):
            raise entry.refusal
        if not meant:
            self._unlisted[entry.instrument] = None
        return []

    def _find_series(self, instrument: str) -> set[str]:
        """The listed series that a name could mean. A short code means another series in each decade."""
        meant = {self._view.reference.code(instrument, day) for day in DECADES}
        return self._listed & {instrument, *meant}

    @cached_property
    def _listed(self) -> set[str]:
        return set(series_codes(self._view.db, self._view.horizon))

    @property
    def _undated(self) -> dt.date | None:
        return None if self._view.as_of == END else self._view.as_of

    def _note(self, subject: Subject, figures: Figures, only_listed: bool) -> None:
        day = subject.date or self._undated
        subject = subject._replace(date=day, code=self._view.reference.code(subject.code, day) or subject.code)
        if "trading_day" in figures:
            self._days["trading_day"].add(figures["trading_day"])
        else:
            self._days["session" if subject.session else subject.item].add(day)
        if only_listed and subject.code and subject.code not in self._codes and subject.code not in self._listed:
            self._unlisted[subject.code] = None
            return
        known = self._theirs.setdefault(subject, figures) if self._wanted(subject) else figures
        if any(known.setdefault(name, figure) != figure for name, figure in figures.items()):
            whose = " in ".join(filter(None, (subject.account, subject.code)))
            cause = f"an earlier row gives another {subject.item} for {whose}"
            raise Refusal("conflict", f"{cause}; give only one report of each day")

    def _wanted(self, subject: Subject) -> bool:
        of_account = self._accounts is None or subject.account in self._accounts
        return of_account and (not self._codes or subject.code in self._codes)

    def _ours(self) -> Iterator[Statement]:
        for day in self._days["position"]:
            for _, held in queries.run(POSITIONS, self._view.on(day or END), self._query()):
                figures = {"position": held.quantity, "price": held.price, "value": held.value}
                yield Subject(day, held.code, held.account, "position"), figures
        for day in self._days["balance"]:
            for _, row in queries.run(BALANCES, self._view.on(day or END), self._query()):
                figures = {name: getattr(row, name) for name in ("balance", *PARTS_OF_A_BALANCE)}
                yield Subject(day, "", row.account, "balance"), figures
        yield from self._our_margin()
        yield from self._our_trades()

    def _our_margin(self) -> Iterator[Statement]:
        by_day, by_session = self._days["margin"], self._days["session"]
        sums: dict[Subject, Decimal] = defaultdict(lambda: ZERO)
        for first, last in _span(by_day | by_session):
            for _, paid in queries.run(MARGIN, self._view.on(last), self._query(first)):
                for days, session in ((by_day, ""), (by_session, paid.session)):
                    if paid.date in days:
                        with exactly():
                            sums[Subject(paid.date, paid.code, paid.account, "margin", session)] += paid.amount
        return ((subject, {"margin": amount}) for subject, amount in sums.items())

    def _our_trades(self) -> Iterator[Statement]:
        made, cleared = self._days["trade"], self._days["trading_day"]
        for first, last in _span(made | cleared):
            view = self._view.on(min(END, last + LONGEST_BREAK) if made else last)
            view = self._view if self._trades_as_they_stand else view
            for _, trade in queries.run(TRADES, view, self._query(first)):
                covered = trade.trading_day in cleared or trade.time.date() in made
                for subject, figures in sides(trade):
                    if subject in self._theirs or (covered and self._wanted(subject)):
                        yield subject, figures

    def _query(self, since: dt.date | None = None) -> Query:
        return replace(self._asked, since=since)


def _is_trades_report(report: Source) -> bool:
    """clearbook's own, which shows each trade as later corrections left it. Older ones end at `trading_day`."""
    own = list(TRADES.columns[: TRADES.columns.index("trading_day") + 1])
    return isinstance(report, InputFile) and any(table.match.headings[: len(own)] == own for table in report.tables)


def _span(days: Iterable[dt.date | None]) -> list[tuple[dt.date, dt.date]]:
    known = sorted(filter(None, days))
    return [(known[0], known[-1])] if known else []


def _compared(subject: Subject, ours: Figures, theirs: Figures) -> Iterator[Difference]:
    """Where one side lacks the item altogether, its price and the rest are not told as further differences."""
    day, code, account, item, session, trade = subject
    for name in theirs if ours and theirs else [item]:
        our, their = ours.get(name, _NOTHING.get(name)), theirs.get(name, _NOTHING.get(name))
        if our != their:
            with exactly():
                gap = (our or 0) - (their or 0) if name not in ("time", "trading_day") else None
            yield Difference(day, code, account, name, session or None, trade or None, our, their, gap)
