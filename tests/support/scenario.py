"""Tests a rule with no database: `given(...).when(...).then(...)`. Records are decided in the order written."""

import pytest

from clearbook.domain import editions
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.book import Book, Rules
from clearbook.domain.clearing.decide import decide
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.money import exactly
from clearbook.domain.records.models import Listing, Quote, SeriesRecord
from clearbook.domain.records.parsing import parse
from clearbook.domain.reference import built_in
from clearbook.domain.reference.canonical import canonical
from clearbook.domain.reference.lookups import NothingRecorded, moment_of, name_of
from clearbook.domain.reference.rules import adopt
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Series
from tests.support.books import shown


class _Quotes(NothingRecorded):
    def __init__(self):
        self.all = []

    def quotes(self, type, name, until):
        found = (each for each in self.all if (each.type, name_of(each)) == (type, name) and moment_of(each) <= until)
        return iter(sorted(found, key=moment_of, reverse=True))

    def quote(self, type, identity):
        return next((each for each in self.all if (each.type, each.identity) == (type, identity)), None)


class Scenario:
    def __init__(self, edition):
        self._edition, self._rank, self._books = edition, 0, {}
        self._reference = built_in.founding_reference()
        self._reference.lookups = _Quotes()
        self._when, self._events = [], None

    def decide(self, records):
        with exactly():
            return [event for each in records for *_, event in self._decide(parse(each))]

    def _decide(self, record):
        if isinstance(record, Listing):
            self._reference.expect(record)
        self._rank += 1
        received = Received(record := canonical(record, self._reference), self._rank, edition=self._edition)
        if isinstance(record, SeriesRecord):
            book = self._books.setdefault(record.code, Book(Series(record.code), self._reference, OpenObligations()))
            return decide(book, received, Rules(self._edition))
        if isinstance(record, Quote):
            self._reference.lookups.all.append(record)
            return []
        return [self._reference.apply(adopt(self._reference, received))]

    def when(self, *records):
        self._when, self._events = records, None
        return self

    def events(self, type):
        """Those of this type that the records of `when` cause."""
        if self._events is None:
            self._events = self.decide(self._when)
        return [each for each in self._events if each.type.endswith(f".{type}")]

    def then(self, type, columns, *expected):
        """The events of this type, a line of these columns each."""
        lines = shown(self.events(type), columns)
        assert lines == list(expected), lines
        return self

    def then_notes(self, *kinds):
        assert [note.kind for each in self.events("session_cleared") for note in each.notes] == list(kinds)
        return self

    def then_refused(self, code, saying=""):
        with pytest.raises(Refusal) as refused:
            self.decide(self._when)
        assert (refused.value.code, saying in refused.value.message) == (code, True), refused.value.message
        return self


def given(*records, edition=editions.CURRENT):
    scenario = Scenario(edition)
    scenario.decide(records)
    return scenario
