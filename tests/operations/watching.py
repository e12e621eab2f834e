"""A reader of a watched report, and what it ought to hold."""

import json

from msgspec.structs import astuple

from clearbook.infrastructure.output import json_row


def spelled(rows):
    return sorted(json.dumps(row, sort_keys=True) for row in rows)


def report(ledger, name, **options):
    return spelled(json_row(row.__struct_encode_fields__, astuple(row)) for row in getattr(ledger, name)(**options))


class Screen:
    """It only puts and deletes, and objects to being told what it knows."""

    def __init__(self):
        self.rows, self.mark, self.told = {}, None, []

    def read(self, messages, position=0):
        """Up to the first mark at or after a position."""
        self.told = []
        for message in messages:
            if message["op"] == "mark":
                self.mark = message
                if message["position"] >= position:
                    return self
            else:
                self.take(message)
        raise AssertionError("there was no such mark")

    def take(self, message):
        key = json.dumps(message["key"])
        self.told.append((message["op"], *message["key"].values()))
        if message["op"] == "delete":
            del self.rows[key]
        else:
            assert message["row"] != self.rows.get(key) and message["key"].items() <= message["row"].items()
            self.rows[key] = message["row"]

    @property
    def held(self):
        return spelled(self.rows.values())
