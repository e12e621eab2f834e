"""What is chosen about a market before it begins. The same plan always gives the same market."""

import json
from dataclasses import asdict, dataclass, field

from tests.simulation.dice import Dice

BY_SPECIFICATION = ("GOLD", "SBER", "IMOEXF")  # each needs a specification record
BY_OWN_TERMS = ("GAZR", "USDRUBF")
PERPETUALS = ("IMOEXF", "USDRUBF")
SYMBOLS = ("ROSN", "TATN", "BR", "RUAL", "URKA", *BY_SPECIFICATION, *BY_OWN_TERMS)
TROUBLES = (
    *("corrections", "defaults", "resolutions", "amendments", "reference", "mistakes", "delays", "outages"),
    *("undos", "transfers", "general corrections", "suspensions"),
)
# What a market may use besides. Without them it takes no throw of the dice for them.
EXTRAS = ("members", "seals", "late trades", "partial", "amending", "trial undos")
# A second ledger, which gets the market's records in another way and must end with the same books.
TWINS = ("other batches", "a mistake mended", "live")

# Each has something near expiry: a shut shares market, a working Saturday and holidays, the schedule's change.
MONTHS = ("10.08", "11.08", "3.26")


@dataclass(frozen=True)
class Plan:
    seed: int
    month: str
    symbols: list[str]
    days: int  # trading days before the first expiry
    batching: int  # the chance, in percent, that an ingest ends after any one group of records
    spared: list[str]  # the troubles that this market is free of, so that the others can run deep
    rife: str  # the trouble that it has twice its share of
    old_days: int = 0  # how many of its first days the first release books
    operator: bool = False  # whether its records reach the ledger through an operator who makes slips
    extras: list[str] = field(default_factory=list)
    twin: str | None = None

    def __str__(self):
        return json.dumps(
            {k: v for k, v in asdict(self).items() if v or k not in ("extras", "twin")}, separators=(",", ":")
        )

    @classmethod
    def read(cls, text):
        return cls(**json.loads(text))


def draw_plans(seed):
    """Plans without end. Repeats among the choices make the small and quick markets the common ones."""
    dice = Dice(seed)
    while True:
        operator = dice.chance(12)
        extras = [each for each in EXTRAS if dice.chance(45) and (each == "members" or not operator)]
        yield Plan(
            seed=dice.getrandbits(32),
            month=dice.choice(MONTHS),
            symbols=dice.sample(SYMBOLS, 1 + dice.chance(40 if "members" in extras else 15)),
            days=dice.pick(1, 1, 1, 1, 2, 2, 3, 4),
            batching=dice.pick(20, 20, 5, 5, 5, 60),
            spared=dice.sample(TROUBLES, dice.randint(0, 7)),
            rife=dice.choice(TROUBLES),
            old_days=dice.pick(1, 2, 4) if dice.chance(20) and not operator else 0,
            operator=operator,
            extras=extras,
            twin=dice.maybe(30, dice.choice(TWINS)),
        )
