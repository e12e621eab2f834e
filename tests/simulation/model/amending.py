"""What an ingest that amends makes of a mended file."""

from tests.simulation.model.records import Refusal

MENDABLE = {"conflict", "already_cleared", "too_late", "sealed"}


def as_correction(record, name, day):
    return {"type": "correction", "id": name, "date": str(day), "reason": "a mended file", "record": record}


def is_mendable(books, record, number):
    try:
        books.ingest([record], number)
    except Refusal as refusal:
        return record.get("type") not in ("correction", "seal") and bool(refusal.codes & MENDABLE)
    return False


def amended(records, lines, day, number):
    """The file with a correction in the place of each of these lines."""
    return [
        as_correction(record, f"amend {number} {line}", day) if line in lines else record
        for line, record in enumerate(records, 1)
    ]
