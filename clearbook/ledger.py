"""The Python API."""

import logging
import os
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, Unpack, overload

from clearbook.domain.records.models import Record
from clearbook.infrastructure.log import schema
from clearbook.infrastructure.progress import no_progress
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import DEFAULT_WAIT, Store
from clearbook.projections.explain import Explanation
from clearbook.projections.reports.accounts import ACCOUNTS, AccountRow
from clearbook.projections.reports.balances import BALANCES, BalanceRow
from clearbook.projections.reports.base import REPEATABLE, Query, R, Report
from clearbook.projections.reports.calls import CALLS, CallRow
from clearbook.projections.reports.changes import CHANGES, ChangeRow
from clearbook.projections.reports.charges import CHARGES, ChargeRow
from clearbook.projections.reports.concentration import CONCENTRATION, ConcentrationRow
from clearbook.projections.reports.corrections import CORRECTIONS, CorrectionRow
from clearbook.projections.reports.deliveries import DELIVERIES, DeliveryRow
from clearbook.projections.reports.exceptions import EXCEPTIONS, ExceptionRow
from clearbook.projections.reports.history import HISTORY, HistoryRow
from clearbook.projections.reports.ingests import INGESTS, IngestRow
from clearbook.projections.reports.margin import MARGIN, MarginRow
from clearbook.projections.reports.movements import MOVEMENTS, MovementRow
from clearbook.projections.reports.obligations import OBLIGATIONS, ObligationRow
from clearbook.projections.reports.positions import POSITIONS, PositionRow
from clearbook.projections.reports.profit import PROFIT, ProfitRow
from clearbook.projections.reports.seals import SEALS, SealRow
from clearbook.projections.reports.series import SERIES, SeriesRow
from clearbook.projections.reports.sessions import SESSIONS, SessionRow
from clearbook.projections.reports.statement import STATEMENT, StatementRow
from clearbook.projections.reports.trades import TRADES, TradeRow
from clearbook.reading import periods, queries
from clearbook.reading.queries import BadQuery
from clearbook.receipt import Receipt, UndoReceipt

if TYPE_CHECKING:
    from eventsourcing.application import Repository

    from clearbook.reading.manifest import Manifest
    from clearbook.reading.reconcile import Difference

#: A filter's value, or a list that means any of its values.
OneOrMore = str | Sequence[str] | None


class _Past(TypedDict, total=False):
    as_of: date | str | None
    known_at: int | datetime | None
    restated: bool


class _Arranged(_Past, total=False):
    sort: str | None
    limit: int | None


class _OfAccount(_Arranged, total=False):
    account: OneOrMore
    under: OneOrMore


class _OfHolding(_OfAccount, total=False):
    code: OneOrMore


class _InPeriod(_Arranged, total=False):
    since: date | None
    period: str | None


class _OfAccountDated(_OfAccount, _InPeriod, total=False):
    pass


class _Dated(_OfHolding, _InPeriod, total=False):
    pass


class Ledger:
    """A ledger in a SQLite file or a PostgreSQL database; safe to share between threads.

    Every report takes `as_of`, `known_at`, `restated`, `sort` and `limit`, and streams its rows from one consistent
    state. `since` is the command line's `--from`, and a `period` such as "2012-10", "2012-Q4" or "2012" sets both it
    and `as_of`. A `datetime` given as `as_of` stands for its date; `positions` and `balances`
    take a Moscow time as text, such as "2012-09-14T14:05".
    """

    def __init__(self, store: Store) -> None:
        self._store = store

    @classmethod
    def open(cls, location: str | os.PathLike[str], *, wait: float = DEFAULT_WAIT) -> Self:
        """A path or a `postgresql://` URL. The first ingest makes the ledger; a writer queues for `wait` seconds."""
        return cls(open_store(location, wait))

    def close(self) -> None:
        """Gives up its connections, as leaving a `with` block does."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def ingest(
        self,
        records: Iterable[Mapping[str, Any] | Record],
        *,
        dry_run: bool = False,
        strict: bool = False,
        by: str | None = None,
        partial: bool = False,
        amend: date | str | None = None,
        reason: str | None = None,
    ) -> Receipt:
        """Books all the records, or raises Refused and books none. With `strict`, any warning refuses them.

        With `partial`, it books what it can, and the receipt lists the rest as `refused`. With `amend` and a `reason`,
        each record that conflicts with the books, or comes too late, is booked as a correction of that date.
        """
        from clearbook.booking import ingest, plan_of
        from clearbook.booking.intake import InMemory

        plan = plan_of(partial, amend, reason)
        return ingest(self._store, [InMemory(records)], no_progress, dry_run=dry_run, strict=strict, by=by, plan=plan)

    def ingest_files(
        self,
        *paths: str | os.PathLike[str],
        dry_run: bool = False,
        strict: bool = False,
        by: str | None = None,
        with_terms: bool = False,
        only_listed: bool = False,
        partial: bool = False,
        amend: date | str | None = None,
        reason: str | None = None,
        fees: bool = False,
    ) -> Receipt:
        """As `ingest`, for any files that the command recognises, with its options of these names."""
        from clearbook.booking import ingest, plan_of, trading_days
        from clearbook.infrastructure.files import ReadOptions, open_files

        days = trading_days(self._store)
        options = ReadOptions(with_terms=with_terms, only_listed=only_listed, fees=fees, partial=partial, days=days)
        sources, plan = open_files(paths, options), plan_of(partial, amend, reason)
        return ingest(self._store, sources, no_progress, dry_run=dry_run, strict=strict, by=by, plan=plan)

    def seal(self, through: date | str, *, dry_run: bool = False, by: str | None = None) -> Receipt:
        """Makes the books final through a date, or raises Refused. An undo of the receipt's position lifts it."""
        return self.ingest([{"type": "seal", "date": queries.read_day(through, "seal's")}], dry_run=dry_run, by=by)

    def undo(
        self, position: int, reason: str, *, and_later: bool = False, dry_run: bool = False, by: str | None = None
    ) -> UndoReceipt:
        """Takes back the ingest whose receipt gave this position, or raises Refused."""
        from clearbook.booking.undo import undo

        return undo(self._store, position, reason, no_progress, and_later=and_later, dry_run=dry_run, by=by)

    def update_calendar(self, *, dry_run: bool = False, by: str | None = None) -> Receipt:
        """Gives a ledger of format 1 the calendar's news. It changes nothing that is booked."""
        from clearbook.booking import update_calendar

        return update_calendar(self._store, dry_run=dry_run, by=by)

    @overload
    def positions(self, *, group_by: None = None, **options: Unpack[_OfHolding]) -> Iterator[PositionRow]: ...

    @overload
    def positions(self, *, group_by: str | Sequence[str], **options: Unpack[_OfHolding]) -> Iterator[Any]: ...

    def positions(self, *, group_by: OneOrMore = None, **options: Unpack[_OfHolding]) -> Iterator[Any]:
        return self._report(POSITIONS, group_by=group_by, **options)

    @overload
    def margin(self, *, group_by: None = None, **options: Unpack[_Dated]) -> Iterator[MarginRow]: ...

    @overload
    def margin(self, *, group_by: str | Sequence[str], **options: Unpack[_Dated]) -> Iterator[Any]: ...

    def margin(self, *, group_by: str | Sequence[str] | None = None, **options: Unpack[_Dated]) -> Iterator[Any]:
        """With `group_by`, any of account, member, code, kind and month, a row has just those fields and `amount`."""
        return self._report(MARGIN, group_by=group_by, **options)

    @overload
    def charges(
        self, *, kind: OneOrMore = None, group_by: None = None, **options: Unpack[_Dated]
    ) -> Iterator[ChargeRow]: ...

    @overload
    def charges(
        self, *, kind: OneOrMore = None, group_by: str | Sequence[str], **options: Unpack[_Dated]
    ) -> Iterator[Any]: ...

    def charges(
        self, *, kind: OneOrMore = None, group_by: str | Sequence[str] | None = None, **options: Unpack[_Dated]
    ) -> Iterator[Any]:
        """`group_by` is as in `margin`."""
        return self._report(CHARGES, kind=kind, group_by=group_by, **options)

    def deliveries(self, *, due: bool = False, **options: Unpack[_Dated]) -> Iterator[DeliveryRow]:
        return self._report(DELIVERIES, due=due, **options)

    @overload
    def balances(
        self, *, short: bool = False, group_by: None = None, **options: Unpack[_OfAccount]
    ) -> Iterator[BalanceRow]: ...

    @overload
    def balances(
        self, *, short: bool = False, group_by: str | Sequence[str], **options: Unpack[_OfAccount]
    ) -> Iterator[Any]: ...

    def balances(
        self, *, short: bool = False, group_by: OneOrMore = None, **options: Unpack[_OfAccount]
    ) -> Iterator[Any]:
        return self._report(BALANCES, short=short, group_by=group_by, **options)

    @overload
    def profit(self, *, group_by: None = None, **options: Unpack[_Dated]) -> Iterator[ProfitRow]: ...

    @overload
    def profit(self, *, group_by: str | Sequence[str], **options: Unpack[_Dated]) -> Iterator[Any]: ...

    def profit(self, *, group_by: OneOrMore = None, **options: Unpack[_Dated]) -> Iterator[Any]:
        return self._report(PROFIT, group_by=group_by, **options)

    @overload
    def movements(
        self, *, kind: OneOrMore = None, group_by: None = None, **options: Unpack[_Dated]
    ) -> Iterator[MovementRow]: ...

    @overload
    def movements(
        self, *, kind: OneOrMore = None, group_by: str | Sequence[str], **options: Unpack[_Dated]
    ) -> Iterator[Any]: ...

    def movements(
        self, *, kind: OneOrMore = None, group_by: OneOrMore = None, **options: Unpack[_Dated]
    ) -> Iterator[Any]:
        return self._report(MOVEMENTS, kind=kind, group_by=group_by, **options)

    def calls(self, **options: Unpack[_OfAccountDated]) -> Iterator[CallRow]:
        return self._report(CALLS, **options)

    def accounts(self, **options: Unpack[_OfAccount]) -> Iterator[AccountRow]:
        return self._report(ACCOUNTS, **options)

    def concentration(self, **options: Unpack[_OfHolding]) -> Iterator[ConcentrationRow]:
        return self._report(CONCENTRATION, **options)

    def sessions(self, *, code: OneOrMore = None, **options: Unpack[_InPeriod]) -> Iterator[SessionRow]:
        return self._report(SESSIONS, code=code, **options)

    def changes(self, *, kind: OneOrMore = None, **options: Unpack[_OfAccountDated]) -> Iterator[ChangeRow]:
        return self._report(CHANGES, kind=kind, **options)

    def seals(self, **options: Unpack[_InPeriod]) -> Iterator[SealRow]:
        return self._report(SEALS, **options)

    def statement(
        self, *, since: date | None = None, period: str | None = None, **options: Unpack[_OfAccount]
    ) -> Iterator[StatementRow]:
        return self._report(STATEMENT, since=since, period=period, **options)

    def series(self, *, code: OneOrMore = None, **options: Unpack[_Arranged]) -> Iterator[SeriesRow]:
        return self._report(SERIES, code=code, **options)

    def obligations(self, *, open: bool = False, **options: Unpack[_Dated]) -> Iterator[ObligationRow]:
        return self._report(OBLIGATIONS, open=open, **options)

    def trades(self, **options: Unpack[_Dated]) -> Iterator[TradeRow]:
        return self._report(TRADES, **options)

    def exceptions(self, *, kind: OneOrMore = None, **options: Unpack[_Dated]) -> Iterator[ExceptionRow]:
        return self._report(EXCEPTIONS, kind=kind, **options)

    def history(
        self, *, obligation: OneOrMore = None, type: OneOrMore = None, **options: Unpack[_Dated]
    ) -> Iterator[HistoryRow]:
        return self._report(HISTORY, obligation=obligation, type=type, **options)

    def corrections(self, **options: Unpack[_Dated]) -> Iterator[CorrectionRow]:
        return self._report(CORRECTIONS, **options)

    def ingests(self, *, by: OneOrMore = None, **options: Unpack[_InPeriod]) -> Iterator[IngestRow]:
        return self._report(INGESTS, by=by, **options)

    def watch(
        self,
        report: str,
        *,
        after: str | int | None = None,
        follow: bool = False,
        stop: threading.Event | None = None,
        **filters: Any,
    ) -> Iterator[dict[str, Any]]:
        """The lines of `clearbook watch`, as dicts, for "positions", "balances", "series" or "calls" and its filters.

        It ends at the first mark or, with `follow`, when `stop` is set, and then warns of outages through `logging`.
        """
        from clearbook.following.feed import read_bookmark
        from clearbook.following.watch import Watch
        from clearbook.following.watched import watched

        chosen = watched(report)
        if unknown := [name for name in filters if name not in chosen.filters]:
            raise TypeError(f"a watch of {report} takes no {', '.join(unknown)}; it takes {', '.join(chosen.filters)}")
        _require_values(filters)
        try:
            mark = read_bookmark(str(after or 0))
        except ValueError as error:
            raise BadQuery(f"after {error}") from None
        watch = Watch(self._store, chosen, Query.of(**filters), mark)
        pages = watch.pages(follow, stop or threading.Event(), logging.getLogger("clearbook").warning)
        return (message for page in pages for message in page)

    def explain(self, obligation: str, **options: Unpack[_Past]) -> Explanation:
        """An obligation's life, with the formula and source of each amount. Raises KeyError if there is none."""
        with queries.viewing(self._store, **options) as view:
            found = queries.explanation(view, obligation)
        if found is None:
            raise KeyError(obligation)
        return found

    def sql(
        self, query: str, parameters: Sequence[object] | Mapping[str, object] | None = None, **view: Unpack[_Past]
    ) -> Iterator[dict[str, Any]]:
        """The rows of one SELECT over the reports, `events` and `daily_positions`. It needs the extra `sql`.

        `parameters` fill each `?` or `$name`. A wrong query raises BadQuery, with DuckDB's reason.
        """
        from clearbook.reading.sql import of_ledger

        with of_ledger(query, parameters, queries.viewing(self._store, **view)) as answer:
            yield from (dict(zip(answer.columns, row, strict=True)) for row in answer.rows)

    def export(
        self,
        folder: str | os.PathLike[str],
        *,
        key: str | os.PathLike[str] | None = None,
        account: OneOrMore = None,
        under: OneOrMore = None,
        since: date | None = None,
        period: str | None = None,
        **view: Unpack[_Past],
    ) -> "Manifest":
        """Writes Parquet into a new or empty folder, or raises Refused. `key` is the file of a key to sign with."""
        from clearbook.audit.signing import read_key
        from clearbook.infrastructure.integrity.checkpoints import PrivateKey
        from clearbook.reading.exporting import export

        _require_values(filters := {"account": account, "under": under})
        since, view["as_of"] = periods.ends(period, since, view.get("as_of"))
        signer = None if key is None else read_key(Path(key), PrivateKey)
        with queries.viewing(self._store, **view) as books:
            return export(
                books, Path(folder), Query.of(since=queries.read_day(since, "from"), **filters), signer, no_progress
            )

    def write_statements(
        self,
        target: str | os.PathLike[str],
        *,
        account: OneOrMore = None,
        under: OneOrMore = None,
        since: date | None = None,
        period: str | None = None,
        format: Literal["html", "xlsx"] | None = None,
        **view: Unpack[_Past],
    ) -> dict[str, Path]:
        """Writes one account's whole statement to a file that ends with .html or .xlsx, or many into a folder.

        Returns each account's file. Raises Refused if the folder is not empty.
        """
        from clearbook.reading.statement_files import write

        _require_values(filters := {"account": account, "under": under})
        since, view["as_of"] = periods.ends(period, since, view.get("as_of"))
        query = Query.of(since=queries.read_day(since, "from"), **filters)
        with queries.viewing(self._store, **view) as books:
            return write(books, query, Path(target), format, no_progress)

    def reconcile(
        self,
        *paths: str | os.PathLike[str],
        account: OneOrMore = None,
        under: OneOrMore = None,
        code: OneOrMore = None,
        only_listed: bool = False,
        **view: Unpack[_Past],
    ) -> list["Difference"]:
        """How the books differ from other parties' reports. Raises Refused if one cannot be read.

        What was not compared is told through Python's `warnings`.
        """
        from clearbook.infrastructure.files import ReadOptions
        from clearbook.reading.reconcile import Reconciliation

        _require_values(filters := {"account": account, "under": under, "code": code})
        with queries.viewing(self._store, **view) as books:
            found = Reconciliation(books, paths, ReadOptions(only_listed=only_listed), Query.of(**filters))
            differences = found.differences()
        for each in found.warnings:
            warnings.warn(": ".join(each), stacklevel=2)
        return differences

    def checkpoint(self, key: str | os.PathLike[str]) -> str:
        """The log's size and root, signed with the private key in this file.

        Raises Discrepancy if the log does not extend the last one that the key signed.
        """
        from clearbook.audit import signing
        from clearbook.infrastructure.integrity.checkpoints import PrivateKey

        signer = signing.read_key(path := Path(key), PrivateKey)
        with signing.one_at_a_time(path):
            return signing.sign_checkpoint(self._store, signer, path, warnings.warn)

    def verify(self) -> int:
        """Checks hashes, figures and tables. Returns the number of events, or raises the first Discrepancy."""
        from clearbook.audit.verification import verify

        return verify(self._store, None, no_progress)

    @property
    def repository(self) -> "Repository[str]":
        """The `eventsourcing` repository of obligations: `get(id)` folds one from its stream."""
        from clearbook.infrastructure.repository import obligations

        return obligations(lambda: schema.opened(self._store))

    def _report(
        self,
        report: Report[R],
        as_of: date | str | None = None,
        known_at: int | datetime | None = None,
        restated: bool = False,
        **options: Any,
    ) -> Iterator[R]:
        if "since" in report.filters:
            options["since"], as_of = periods.ends(options.pop("period", None), options.get("since"), as_of)
        if unknown := [name for name, value in options.items() if name not in report.options and value is not None]:
            raise TypeError(f"{report.name}() takes no {', '.join(unknown)}; it takes {', '.join(report.options)}")

        _require_values(options)

        def rows() -> Iterator[R]:
            with queries.viewing(self._store, as_of, known_at, restated) as view:
                yield from (row for _, row in queries.run(report, view, Query.of(**options)))

        return rows()


def _require_values(filters: Mapping[str, Any]) -> None:
    for name in (name for name in REPEATABLE if filters.get(name) in ([], (), set())):
        raise BadQuery(f"{name} is an empty list, which could mean all or none; give None for all")
