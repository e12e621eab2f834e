"""A small table for tests of the stores themselves."""

from clearbook.infrastructure.stores.sql import Table

NOTES = Table("notes", {"number": "integer", "author": "text", "body": "bytes"}, ("number",), (("author", "number"),))


def notes(count, first=1):
    return [(number, f"author {number % 1000}", b"\0\xff") for number in range(first, first + count)]


def fill(store, rows):
    with store.writing() as writer:
        if NOTES.name not in writer.tables():
            writer.create(NOTES)
        writer.insert(NOTES, rows)


def count(connection):
    return connection.rows("SELECT count(*) FROM notes")[0][0]


def stored(store):
    with store.reading() as reader:
        return count(reader)
