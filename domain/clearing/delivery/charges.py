"""Forfeits and penalties of a staged delivery: ROSN and TATN 13."""

from typing import Literal, NamedTuple

Grade = Literal["due", "late", "failed"]
GRADES: tuple[Grade, ...] = ("due", "late", "failed")


class ChargeRule(NamedTuple):
    clause: str
    own: Grade
    other: tuple[Grade, ...]
    #: The tariff's field that gives the rate; None for the initial margin.
    fee: Literal["late_fee", "late_compensation"] | None
    pays: bool

    @property
    def ground(self) -> str:
        return "late_delivery" if self.fee else "failed_delivery"


# Ruling: a contract is charged by every row that fits it, and the clearing house keeps or bears the difference.
DELIVERY_CHARGES = {
    "late_forfeit": ChargeRule("13.1", "late", GRADES, "late_fee", pays=True),
    "failure_penalty": ChargeRule("13.2", "failed", GRADES, None, pays=True),
    "late_compensation": ChargeRule("13.3", "due", ("late", "failed"), "late_compensation", pays=False),
    "failure_compensation": ChargeRule("13.4", "due", ("failed",), None, pays=False),
}

CHARGE_KINDS = (*DELIVERY_CHARGES, "default_penalty", "other")
