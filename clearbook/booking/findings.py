"""What an ingest has found so far: its faults, its warnings, and the records that it left out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from clearbook.booking.intake import Culprit, Fault, Intake
from clearbook.booking.plan import Plan
from clearbook.domain.aggregate import Input, Received, origin
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.obligation import Concluded
from clearbook.domain.records.models import Clearing, Record, Seal
from clearbook.domain.refusal import Breach, Refusal, some_of
from clearbook.infrastructure.files import warnings_across
from clearbook.infrastructure.log.reading import Stored
from clearbook.receipt import MOST_ERRORS, FileRead, Notice, Problem

NOT_STRICT = "if that is right, ingest it without --strict"
_UNLISTED = "series that are not listed"
# A record refused with one of these lacks something of its own, which no other record could have given.
_OWN_FAULTS = ("missing_date", "missing_price")
# The warnings after which what was booked may be wrong.
_SLIPS = (
    "backdated", "date_gap", "doubtful_day", "doubtful_delivery", "figures_dropped", "large_move", "late_reference",
    "missing_funding", "similar_account", "superseded_record", "value_differs", "value_unchecked",
    "halves_differ", "overdrawn", "position_gone", "early_ground",
)  # fmt: skip


class Doubt(NamedTuple):
    code: str
    message: str
    file: int | None = None
    line: int = 0
    #: Whether the user asked for what it tells of, so that `--strict` lets it pass.
    expected: bool = False
    culprit: Culprit | None = None


class Findings:
    def __init__(self, intake: Intake, plan: Plan, sealed: Callable[[Record, Refusal], Refusal]) -> None:
        """`sealed` gives the refusal of a late record in place of its own, if its day is sealed."""
        self._intake, self._sources, self._plan, self._sealed = intake, intake.sources, plan, sealed
        self.faults: list[Fault] = []
        self.add(intake.faults)
        #: The file and the line of each record that was a repeat, or was left out, where the ingest is partial.
        self.skipped: set[tuple[int, int]] = set()
        #: The type and the code of each refused record, so that what merely follows from it is not blamed too.
        self.failed = set(intake.unread if self.faults else ())
        self._warnings: list[Doubt] = []
        #: By file: how many records were left out, and the instruments for each reason.
        self._left_out: Counter[int] = Counter()
        self._reasons: dict[int, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._unlisted: Counter[int] = Counter()
        self._unread: Counter[int] = Counter()

    def from_exchange(self, culprit: Culprit) -> bool:
        return self._sources[culprit.file].whole_market

    def may_be_unlisted(self, culprit: Culprit) -> bool:
        """Whether its file holds other instruments than the ledger's, whose rows are then left out."""
        return self.from_exchange(culprit) or self._sources[culprit.file].only_listed

    def refuse(self, culprit: Culprit, refusal: Refusal, code: str = "") -> None:
        """`code` is a trade's, which does not hold its own."""
        if refusal.code in ("unknown_symbol", "unknown_series") and self.may_be_unlisted(culprit):
            self.leave_unlisted(culprit, code)
            return
        if self._follows_from_another(refusal):
            return
        given = culprit if isinstance(culprit, Received) else Received(culprit.as_trade(code), **origin(culprit))
        self.faults.append(Fault(culprit.file, culprit.line, self._sealed(given.record, refusal), given))
        if len(self.faults) > 10 * MOST_ERRORS and not self._plan.has_rounds:
            self.faults = self._first_faults()

    def add(self, unread: Iterable[Fault]) -> None:
        """Rows that never became records."""
        self.faults += [each for each in unread if not self._plan.has_refused(each.file, each.line)]

    def skip(self, culprit: Culprit) -> None:
        if self._plan.partial:
            self.skipped.add((culprit.file, culprit.line))

    def hold_back(self, received: Received[Clearing | Seal]) -> bool:
        """Refuses a session or a seal that has to wait for a refused record, and says whether it did."""
        if cause := self._plan.holding_back(received.record):
            name, what = self._name(cause.file), "seal" if isinstance(received.record, Seal) else "session"
            where = (f"{name}:{cause.line}" if cause.line else name) if name else f"record {cause.line}"
            message = (
                f"{where} was refused, and may belong before this {what}, after which it would be late for ever; "
                f"give the {what} again with that record mended, or without it if it is not to be booked"
            )
            self.faults.append(Fault(received.file, received.line, Refusal("held_back", message), received))
        return cause is not None

    def _follows_from_another(self, refusal: Refusal) -> bool:
        """Whether what the record lacks may be in another that was refused."""
        lacks = refusal.code.startswith(("unknown_", "missing_", "no_")) and refusal.code not in _OWN_FAULTS
        if lacks and any(each.refusal.code == "unreadable" for each in self.faults[: len(self._intake.faults)]):
            return True
        return refusal.code == "unknown_symbol" and any(type == "specification" for type, _ in self.failed)

    def warn(self, code: str, message: str, culprit: Culprit | None = None) -> None:
        self._warnings.append(
            Doubt(code, message, culprit.file, culprit.line, culprit=culprit) if culprit else Doubt(code, message)
        )

    def leave_out(self, culprit: Culprit, reason: str, instrument: str) -> None:
        self.skip(culprit)
        self._left_out[culprit.file] += 1
        self._reasons[culprit.file][reason].add(instrument)

    def leave_unlisted(self, culprit: Culprit, code: str = "") -> None:
        record = culprit.record if isinstance(culprit, Received) else None
        self._unlisted[culprit.file] += 1
        self.leave_out(culprit, _UNLISTED, code or getattr(getattr(record, "target", record), "code", None) or "")

    def leave_unread(self, file: int, instrument: str, count: int) -> None:
        """Rows of another instrument, which never became records."""
        self._unlisted[file] += count
        self._unread[file] += count
        self._reasons[file][_UNLISTED].add(instrument)

    def problems(self, faults: Iterable[Fault] | None = None) -> list[Problem]:
        """These faults, or else the first of its own."""
        in_order = self._first_faults() if faults is None else sorted(faults, key=lambda each: (each.file, each.line))
        return [Problem(why.code, self._name(file), line, why.message) for file, line, why, _ in in_order]

    def warnings_as_problems(self) -> list[Problem]:
        """The rarest codes come first, so that the limit on errors cannot hide one."""
        doubts = [each for each in self.warnings() if not each.expected]
        counts = Counter(each.code for each in doubts)
        doubts = sorted(doubts, key=lambda each: counts[each.code])[:MOST_ERRORS]
        return [
            Problem(each.code, self._name(each.file), each.line, f"{each.message}; {NOT_STRICT}") for each in doubts
        ]

    def notices(self, booked_at: int | None) -> list[Notice]:
        undo = f"; if this is a slip, `clearbook undo {booked_at} --reason TEXT` takes the whole ingest back"
        return [
            Notice(code, message + (undo if booked_at and code in _SLIPS else ""))
            for code, message, *_ in self.warnings()
        ]

    def files_read(self) -> list[FileRead]:
        refused = Counter(each.file for each in self._plan.refused if isinstance(each.given, Received))
        return [
            FileRead(
                name=source.name,
                kind=source.kind,
                used=self._intake.count_by_file[file] - self._left_out[file] - refused[file],
                skipped=source.skipped + self._left_out[file] + self._unread[file],
                left_out={
                    why: sorted(filter(None, names))
                    for why, names in (*source.left_out.items(), *self._reasons[file].items())
                },
            )
            for file, source in enumerate(self._sources)
            if source.name
        ]

    def _name(self, file: int | None) -> str | None:
        return None if file is None else self._sources[file].name or None

    def _first_faults(self) -> list[Fault]:
        return sorted(self.faults, key=lambda each: (each.file, each.line))[:MOST_ERRORS]

    def warnings(self) -> Iterator[Doubt]:
        yield from (
            Doubt(code, message, file) for file, source in enumerate(self._sources) for code, message in source.warnings
        )
        yield from (Doubt(code, message) for code, message in warnings_across(self._sources))
        if self._unlisted:
            yield self._unlisted_warning()
        yield from self._nothing_left()
        yield from self._warnings

    def _nothing_left(self) -> Iterator[Doubt]:
        """Leaving out every row is seldom what was meant, even if leaving out some was."""
        for file, count in self._unlisted.items():
            source = self._sources[file]
            if not source.whole_market and self._left_out[file] >= self._intake.count_by_file[file]:
                names = some_of(sorted(filter(None, self._reasons[file][_UNLISTED])), 5)
                message = (
                    f"all {count:,} records of {source.name} were left out, since the ledger lists none of its "
                    f"instruments ({names}); if those are no codes, name the right column with --column HEADING=code"
                )
                yield Doubt("nothing_booked", message, file)

    def _unlisted_warning(self) -> Doubt:
        sources = [self._sources[file] for file in self._unlisted]
        names = sorted({name for file in self._unlisted for name in self._reasons[file][_UNLISTED] if name})
        message = (
            f"records of {_UNLISTED} were left out: {self._unlisted.total()}{f' ({some_of(names)})' if names else ''}"
        )
        if any(each.whole_market for each in sources):
            message += "; to clear those too, ingest the exchange's list of securities with --with-terms"
        return Doubt("unlisted_series", message, expected=all(each.only_listed for each in sources))


def culprit_of(stored: Stored) -> tuple[Culprit, str]:
    """The record whose first event this is, and the code of its series if it is a trade."""
    event = stored.event()
    if isinstance(event, Concluded):
        return CompactTrade.behind(stored.aggregate, event), event.code
    if isinstance(event, Input):
        return event.received(), ""
    raise Breach(f"the {stored.type} event of {stored.aggregate} is dated {event.date}, which is sealed")
