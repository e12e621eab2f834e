"""Collateral, charges and fees: what is in force, and what was booked on which day."""

from collections import Counter
from dataclasses import dataclass, field, replace

from tests.simulation.model.records import identity, require, subject_of
from tests.simulation.model.specifications import like


@dataclass(frozen=True)
class Payments:
    in_force: dict = field(default_factory=dict)
    booked: tuple = ()  # the records, and their reversals, each under the date on which it was booked
    corrected_on: dict = field(default_factory=dict)
    first_corrected_on: dict = field(default_factory=dict)
    backdated: tuple = ()

    def adding(self, record, backdated):
        return replace(
            self,
            in_force=self.in_force | {identity(record): record},
            booked=(*self.booked, like(record, sign=1, corrects=False)),
            backdated=self.backdated + (record,) * backdated,
        )

    def correct(self, correction):
        key, day, new = identity(subject_of(correction)), correction.date, correction.record
        old = self.in_force.get(key)
        require(old or new, "unknown_record")
        require(self.corrected_on.get(key, day) <= day, "already_cleared")
        changes = [
            like(r, date=max(r.date, day), amount=sign * r.amount, sign=sign, corrects=True)
            for sign, r in ((-1, old), (1, new))
            if r
        ]
        return replace(
            self,
            in_force={other: record for other, record in (self.in_force | {key: new}).items() if record},
            booked=(*self.booked, *changes),
            corrected_on=self.corrected_on | {key: day},
            first_corrected_on={key: day} | self.first_corrected_on,
        )

    def stood(self, record, restated):
        """Whether an ordinary record was in force at the end of its own day, or, if restated, still is."""
        corrected = self.first_corrected_on.get(identity(record))
        return not corrected or (not restated and corrected > record.date)

    def depositors(self, day, restated):
        """The accounts with a collateral record in force at the end of a day."""
        records = Counter()
        for collateral in self.until(day, "collateral", restated):
            records[collateral.account] += 1 if restated else collateral.sign
        return set(+records)

    def until(self, day, kind, restated):
        records = self.in_force.values() if restated else self.booked
        return [record for record in records if record.type == kind and record.date <= day]
