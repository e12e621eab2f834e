"""Records that are kept by identity, with what each correction took out of force, and when."""

from dataclasses import dataclass, field, replace

from tests.simulation.model.records import identity


@dataclass(frozen=True)
class Shelf:
    records: dict = field(default_factory=dict)  # by identity, those in force, the latest last
    arrivals: dict = field(default_factory=dict)  # by identity: the ingest that brought it, or 0 if a correction did
    superseded: tuple = ()  # (a correction's date, an identity, the record that had it until then)

    def adding(self, record, ingest):
        key = identity(record)
        return replace(self, records=self.without(key) | {key: record}, arrivals=self.arrivals | {key: ingest})

    def without(self, key):
        return {other: record for other, record in self.records.items() if other != key}

    def corrected(self, day, key, record):
        new = self.adding(record, 0) if record else replace(self, records=self.without(key))
        return replace(new, superseded=(*self.superseded, (day, key, self.records.get(key))))

    def on(self, day):
        """The records in force at the end of a day."""
        earlier = {key: old for until, key, old in reversed(self.superseded) if day < until}
        if not earlier:
            return self
        return replace(self, records={key: record for key, record in (self.records | earlier).items() if record})

    def all(self, kind):
        return [record for record in self.records.values() if record.type == kind]
