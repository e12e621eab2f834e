"""Proof that the log is unaltered: its Merkle tree, signed checkpoints, and proofs for outsiders.

`merkle` is the arithmetic, `tree` stores it, and `hashing` keeps it up with an ingest.
`checkpoints` has the formats of keys and signatures, and `proofs` makes and checks both kinds of proof.
`signing` lets the operator and a witness sign only what extends the last checkpoint that they signed.
"""


class Discrepancy(Exception):
    """A check failed. `position` is the place in the log where it did, or 0 if it has none."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(position, message)
        self.position, self.message = position, message

    def __str__(self) -> str:
        return f"position {self.position}: {self.message}" if self.position else self.message
