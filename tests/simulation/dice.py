"""Random choices, in the words that the generator needs."""

from datetime import timedelta
from decimal import Decimal
from random import Random

ACCOUNTS = ("ANNA", "BORIS", "carl", "007")
FIRMS = ("NORTH", "SOUTH")  # they have clients, and no dealings of their own


class Dice(Random):
    def chance(self, percent):
        return self.random() * 100 < percent

    def maybe(self, percent, value):
        return value if self.chance(percent) else None

    def pick(self, *choices):
        return self.choice(choices)

    def account(self):
        return self.choice(ACCOUNTS)

    def money(self, low, high):
        return Decimal(self.randint(low * 100, high * 100)) / 100

    def near(self, day, earliest, latest):
        return day + timedelta(days=self.randint(earliest, latest))

    def some(self, fields):
        """One field of these, or now and then two."""
        return {name: fields[name] for name in self.sample(sorted(fields), min(len(fields), self.pick(1, 1, 2)))}


def written(kind, **fields):
    """A record as it would stand in a JSON file."""
    present = {name.rstrip("_"): value for name, value in fields.items() if value is not None}
    return {"type": kind} | {name: v if isinstance(v, int | dict) else str(v) for name, v in present.items()}
