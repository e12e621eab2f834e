"""What an ingest does about its refused records, other than give up.

An ingest that is partial, or that amends, is booked in rounds. After a round with refusals it is rolled back, and the
plan leaves those records out or puts corrections in their stead. The round that counts is one that refuses nothing, so
what it books is just what a file of the remaining records would have booked.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from hashlib import sha256
from typing import Any, NamedTuple, cast

from msgspec.structs import replace
from pydantic import TypeAdapter

from clearbook.booking.intake import Culprit, Fault
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.sessions import session_slot
from clearbook.domain.codes import DECADES, is_code
from clearbook.domain.days import CLOSE, SESSION_PHASES, START, Days, day_of, slot
from clearbook.domain.records import fields
from clearbook.domain.records.exchange_rows import TradeFee
from clearbook.domain.records.models import RECORDS, Clearing, Correction, Seal, SeriesRecord, type_names
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.refusal import GivenTwice, Refusal

_AMENDABLE = ("conflict", "already_cleared", "too_late", "sealed")
_NOT_AMENDABLE = ("correction", "seal", "list row")
#: Stand for a series in `Plan.holds`: every series; whichever takes its price from an index; and the ledger's seals.
_ANY, _INDEXED, _SEALS = "*", "*index", "*seals"


class Amending(NamedTuple):
    date: date
    reason: str


class NeedsAnotherRound(Exception):
    """A hopeful plan has met a fault, and its whole transaction must be rolled back."""


@dataclass
class Plan:
    partial: bool = False
    amending: Amending | None = None
    #: Of a partial ingest: the files that are booked whole or not at all.
    atomic: Collection[int] = ()
    #: Expects its first round to count, and so sets no savepoint, for which SQLite copies each page that changes.
    hopeful: bool = False
    refused: list[Fault] = field(default_factory=list)
    #: The file, line and id of each trade among them, and the fees that were read with those.
    refused_trades: set[tuple[int, int, str]] = field(default_factory=set)
    waiting_fees: list[Received[TradeFee]] = field(default_factory=list)
    #: By rank: the correction that stands for each record that is amended.
    corrections: dict[int, Received[Correction]] = field(default_factory=dict)
    #: The ranks of those among them that replace a booked record.
    replacing: set[int] = field(default_factory=set)
    _withheld: set[int] = field(default_factory=set)
    _refused_at: set[tuple[int, int]] = field(default_factory=set)
    _dropped_files: set[int] = field(default_factory=set)
    #: By series: the earliest slot to which a refused record may belong, and that record.
    _holds: dict[str, tuple[int, Fault]] = field(default_factory=dict)

    @property
    def has_rounds(self) -> bool:
        return self.partial or self.amending is not None

    @property
    def changes_anything(self) -> bool:
        return bool(self._withheld or self._dropped_files)

    def leaves(self, record: Culprit) -> bool:
        """Whether the record is still to be booked as it was given."""
        return record.rank not in self._withheld and record.file not in self._dropped_files

    def has_refused(self, file: int, line: int) -> bool:
        return (file, line) in self._refused_at

    def has_refused_in(self, code: str) -> bool:
        return code in self._holds

    def amends(self, fault: Fault) -> bool:
        given, refusal = fault.given, fault.refusal
        is_mendable = isinstance(given, Received) and given.record.type not in _NOT_AMENDABLE
        return (
            bool(self.amending) and is_mendable and refusal.code in _AMENDABLE and not isinstance(refusal, GivenTwice)
        )

    def revise(self, faults: Sequence[Fault], reference: Reference) -> bool:
        """Takes a round's faults into account. False if it can do nothing about them."""
        if self.amending and (twice := [each for each in faults if isinstance(each.refusal, GivenTwice)]):
            faults = twice  # Once its rival had become a correction, nothing would show that there were two.
        if amendable := [each for each in faults if self.amends(each)]:
            for fault in amendable:
                received = cast(Received[Any], fault.given)
                if fault.refusal.code == "conflict":
                    self.replacing.add(received.rank)
                self._withheld.add(received.rank)
                self.corrections[received.rank] = replace(received, record=self._correction(received.record))
            return True
        # A record that conflicts with a refused one gets another chance.
        for fault in (
            ([each for each in faults if not isinstance(each.refusal, GivenTwice)] or faults) if self.partial else ()
        ):
            self._refuse(fault, reference)
        return self.partial

    def _correction(self, record: Any) -> Correction:
        assert self.amending
        day, reason = self.amending
        digest = sha256(json.dumps(record.as_json(), sort_keys=True).encode()).hexdigest()
        return Correction(id=f"amend-{day}-{digest[:12]}", date=day, reason=reason, record=record)

    def _refuse(self, fault: Fault, reference: Reference) -> None:
        if isinstance(given := fault.given, Received):
            if given.rank in self._withheld and given.rank not in self.corrections:
                return  # It breaks two rules, and has had its verdict.
            self._withheld.add(given.rank)
            if mended := self.corrections.pop(given.rank, None):
                fault = fault._replace(given=replace(mended, record=mended.record.record))
        if isinstance(fault.given, Received) and fault.given.record.type == "trade":
            self.refused_trades.add((fault.file, fault.line, fault.given.record.id))
        self.refused.append(fault)
        self._refused_at.add((fault.file, fault.line))
        if fault.file in self.atomic:
            self._dropped_files.add(fault.file)
        for series, at in _whereabouts(
            given.record.as_json() if isinstance(given, Received) else given or {}, reference
        ):
            if series not in self._holds or at < self._holds[series][0]:
                self._holds[series] = at, fault

    def holding_back(self, record: Clearing | Seal) -> Fault | None:
        """The refused record that belongs before this one, or may, and would be late for ever if this were booked."""
        if isinstance(record, Seal):
            keys, at = [_SEALS], slot(record.date, CLOSE) + 1
        else:
            keys, at = [record.code, _ANY, *([_INDEXED] if record.price is None else [])], session_slot(record)
        return next((self._holds[key][1] for key in keys if key in self._holds and self._holds[key][0] < at), None)


def _whereabouts(given: Mapping[str, Any], reference: Reference) -> list[tuple[str, int]]:
    """What a refused record holds back, and from which slot. Whatever cannot be read of it may be anything."""
    at, type = _earliest_slot(given, reference.days), str(given.get("type")).strip().lower()
    if type == "correction" and isinstance(target := given.get("record") or given.get("cancel"), Mapping):
        given, type = target, str(target.get("type")).strip().lower()
    if type == "seal":
        return []
    if type in RECORDS and type not in (*type_names(SeriesRecord), "correction"):
        return [(_SEALS, at), *([(_INDEXED, 0)] if type == "index" else [])]
    text = given.get("code")
    if not (isinstance(text, str) and is_code(text := text.strip())):
        return [(_SEALS, at), (_ANY, at)]
    days = [day_of(at)] if at else DECADES
    return [(_SEALS, at), *((reference.code(text, day) or text, at) for day in days)]


def _earliest_slot(given: Mapping[str, Any], days: Days) -> int:
    with suppress(ValueError, Refusal):
        if "time" in given:
            time = TypeAdapter(fields.Moment).validate_python(given["time"])
            with suppress(ValueError, Refusal):
                return days.slot_of_trade(time, given.get("trading_day") and fields.day(given["trading_day"]))
            return slot(time.date(), START)
        day = fields.day(given.get("date") or given.get("effective") or given.get("from"))
        is_session = given.get("type") == "clearing"
        return slot(day, SESSION_PHASES.get(str(given.get("session", "evening")), START) if is_session else START)
    return 0
