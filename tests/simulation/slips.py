"""The slips that an operator makes in typing a file."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from tests.simulation import mistakes

LOOK_ALIKES = {"ANNA": "\N{CYRILLIC CAPITAL LETTER A}NNA", "BORIS": "Boris", "carl": "CARL", "007": "00 7"}


@dataclass(frozen=True)
class Slip:
    """`right` is None for a record that should not be there at all, and `typed` for one that was left out."""

    right: dict | None
    typed: dict | None

    def made_in(self, records):
        return [record for record in records if record is not self.right] + [self.typed] * bool(self.typed)


def slip_in(dice, records):
    """A slip that changes the file."""
    record = dice.choice(records)
    typed = dice.pick(mistakes.altered, mistakes.altered, wrong_month, extra_digit, wrong_name)(dice, record)
    if "id" in record and dice.chance(15):
        return Slip(None, typed | {"id": f"{record['id']}X"})
    return Slip(record, None if typed == record or dice.chance(8) else typed)


def changing(dice, record, names, change):
    present = [name for name in names if name in record]
    return record | {name: change(record[name]) for name in dice.sample(present, min(len(present), 1))}


def wrong_month(dice, record):
    def later(text):
        return f"{date.fromisoformat(text[:10]) + timedelta(days=21)}{text[10:]}"

    return changing(dice, record, ("time", "published", *mistakes.DATES), later)


def extra_digit(dice, record):
    return changing(dice, record, (*mistakes.NUMBERS, "tick", "tick_value"), lambda text: str(Decimal(text) * 10))


def wrong_name(dice, record):
    return changing(dice, record, mistakes.ACCOUNT_FIELDS, lambda name: LOOK_ALIKES.get(name, name))
