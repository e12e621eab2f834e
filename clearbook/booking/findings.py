"""What an ingest has found so far: its faults, its warnings, and the records that it left out."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from clearbook.booking.intake import Fault, Intake
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.refusal import Refusal, some_of
from clearbook.infrastructure.files import warnings_across
from clearbook.receipt import MOST_ERRORS, FileRead, Notice, Problem

#: A record that a finding is about.
Culprit = Received[Any] | CompactTrade

_UNLISTED = "series that are not listed"
# A record refused with one of these lacks something of its own, which no other record could have given.
_OWN_FAULTS = ("missing_date", "missing_price")
# The warnings after which what was booked may be wrong.
_SLIPS = (
    "backdated", "date_gap", "doubtful_day", "doubtful_delivery", "figures_dropped", "large_move", "late_reference",
    "missing_funding", "similar_account", "superseded_record", "value_differs", "value_unchecked",
)  # fmt: skip


class _Warning(NamedTuple):
    code: str
    message: str
    file: int | None = None
    line: int = 0
    #: Whether the user asked for what it tells of, so that `--strict` lets it pass.
    expected: bool = False


class Findings:
    def __init__(self, intake: Intake) -> None:
        self._intake, self._sources = intake, intake.sources
        self.faults = list(intake.faults)
        #: The type and the code of each refused record, so that what merely follows from it is not blamed too.
        self.failed = set(intake.unread)
        self._warnings: list[_Warning] = []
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
        if not self._follows_from_another(refusal):
            self.faults.append(Fault(culprit.file, culprit.line, refusal))
        if len(self.faults) > 10 * MOST_ERRORS:
            self.faults = self._first_faults()

    def _follows_from_another(self, refusal: Refusal) -> bool:
        """Whether what the record lacks may be in another that was refused."""
        lacks = refusal.code.startswith(("unknown_", "missing_", "no_")) and refusal.code not in _OWN_FAULTS
        if lacks and any(each.refusal.code == "unreadable" for each in self._intake.faults):
            return True
        return refusal.code == "unknown_symbol" and any(type == "specification" for type, _ in self.failed)

    def warn(self, code: str, message: str, culprit: Culprit | None = None) -> None:
        self._warnings.append(
            _Warning(code, message, culprit.file, culprit.line) if culprit else _Warning(code, message)
        )

    def leave_out(self, culprit: Culprit, reason: str, instrument: str) -> None:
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

    def problems(self) -> list[Problem]:
        return [Problem(why.code, self._name(file), line, why.message) for file, line, why in self._first_faults()]

    def warnings_as_problems(self) -> list[Problem]:
        """The rarest codes come first, so that the limit on errors cannot hide one."""
        doubts = [each for each in self._all_warnings() if not each.expected]
        counts = Counter(each.code for each in doubts)
        doubts = sorted(doubts, key=lambda each: counts[each.code])[:MOST_ERRORS]
        remedy = "if that is right, ingest it without --strict"
        return [Problem(each.code, self._name(each.file), each.line, f"{each.message}; {remedy}") for each in doubts]

    def notices(self, booked_at: int | None) -> list[Notice]:
        undo = f"; if this is a slip, `clearbook undo {booked_at} --reason TEXT` takes the whole ingest back"
        return [
            Notice(code, message + (undo if booked_at and code in _SLIPS else ""))
            for code, message, *_ in self._all_warnings()
        ]

    def files_read(self) -> list[FileRead]:
        return [
            FileRead(
                name=source.name,
                kind=source.kind,
                used=self._intake.count_by_file[file] - self._left_out[file],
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

    def _all_warnings(self) -> Iterator[_Warning]:
        yield from (
            _Warning(code, message, file)
            for file, source in enumerate(self._sources)
            for code, message in source.warnings
        )
        yield from (_Warning(code, message) for code, message in warnings_across(self._sources))
        if self._unlisted:
            yield self._unlisted_warning()
        yield from self._warnings

    def _unlisted_warning(self) -> _Warning:
        sources = [self._sources[file] for file in self._unlisted]
        names = sorted({name for file in self._unlisted for name in self._reasons[file][_UNLISTED] if name})
        message = (
            f"records of {_UNLISTED} were left out: {self._unlisted.total()}{f' ({some_of(names)})' if names else ''}"
        )
        if any(each.whole_market for each in sources):
            message += "; to clear those too, ingest the exchange's list of securities with --with-terms"
        return _Warning("unlisted_series", message, expected=all(each.only_listed for each in sources))
