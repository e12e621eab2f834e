"""The register: what each account is called on a day, and whose client it is."""

from datetime import date

from tests.simulation.model.shelf import Shelf

MOST_LEVELS = 10


def start_of(entry):
    return entry.since or date.min


class Register(Shelf):
    def entries_on(self, day):
        entries = sorted(self.records.values(), key=start_of)
        return {entry.id: entry for entry in entries if start_of(entry) <= day}

    def line(self, account, day):
        """The account, its parent and so on, up to its member or to the end of a loop."""
        entries, line = self.entries_on(day), [account]
        while line[-1] in entries and entries[line[-1]].parent not in (None, *line):
            line.append(entries[line[-1]].parent)
        return line

    def member_of(self, account, day, under=None):
        line = self.line(account, day)
        return line[: line.index(under) or 1][-1] if under else line[-1]

    def is_sound(self):
        """On every day, each account's line ends soon enough, at an account that is there and has no parent."""
        for day in map(start_of, self.records.values()):
            entries = self.entries_on(day)
            for line in (self.line(account, day) for account in entries):
                if len(line) > MOST_LEVELS or line[-1] not in entries or entries[line[-1]].parent:
                    return False
        return True
