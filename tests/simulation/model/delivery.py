"""Delivery at the end of a series: on the spot market, or in two stages with charges."""

from tests.simulation.model.records import MARKET, Refusal, require
from tests.simulation.model.rounding import rounded

STANDINGS = ("due", "late", "failed")
CHARGES = ("late_forfeit", "failure_penalty", "late_compensation", "failure_compensation")


def on_the_spot(series, day, terms):
    require(series.delivery_price is not None, "bad_dates")  # A resolution has named a last day that had passed.
    contracts = series.open_contracts()
    series.end(contracts, "delivered", day)
    report(series, dict.fromkeys(contracts, "due"), day, terms)


def in_stages(series, day, terms):
    contracts = series.open_contracts()
    standing = {}
    for account in {contract.obligation.account for contract in contracts}:
        own = [contract for contract in contracts if contract.obligation.account == account]
        due, ready = (len(own), len(own)) if account == MARKET else covered(series, own[0].obligation, terms)
        for number, contract in enumerate(own):
            standing[contract] = "due" if number < due else "late" if number < ready else "failed"
    line = sorted(contracts, key=lambda contract: STANDINGS.index(standing[contract]))
    bought, sold = ([contract for contract in line if contract.obligation.sign == sign] for sign in (1, -1))
    for pair in zip(bought, sold, strict=True):
        for own, other in (pair, pair[::-1]):
            charge(series, own.obligation.account, standing[own], standing[other], day, terms)
        series.end(pair, "undelivered" if "failed" in (standing[pair[0]], standing[pair[1]]) else "delivered", day)
    report(series, standing, day, terms)


def covered(series, obligation, terms):
    """The contracts that an account covered at stage 1, and at stage 2."""
    stages = {record.stage: record for record in series.records("delivery") if record.account == obligation.account}
    if not stages:
        raise Refusal("missing_delivery")
    counts = {1: 0, 2: 0}
    for stage, record in stages.items():
        so_far = [stages[earlier] for earlier in stages if earlier <= stage]
        if record.compliant and any(r.cash_account for r in so_far) and any(r.securities_account for r in so_far):
            counts[stage] = (record.cash or 0) // series.delivery_price if obligation.sign > 0 else sets(record, terms)
    return counts[1], counts[2]


def sets(record, terms):
    held = record.securities if isinstance(record.securities, dict) else {terms.underlying: record.securities or 0}
    return min(held.get(security, 0) // number for security, number in terms.deliverables.items())


def charge(series, account, own, other, day, terms):
    tariff, margin = series.reference.tariff(terms.symbol, day), series.mark.margin
    rows = [
        (own == "late", -1, tariff and tariff.late_fee, "missing_tariff"),
        (own == "failed", -1, margin, "missing_initial_margin"),
        (own == "due" and other != "due", 1, tariff and tariff.late_compensation, "missing_tariff"),
        (own == "due" and other == "failed", 1, margin, "missing_initial_margin"),
    ]
    for kind, (fits, sign, rate, missing) in zip(CHARGES, rows, strict=True):
        if fits and rate is None:
            series.faults.add((missing, ("clearing", series.listing.code, day, "delivery")))
        elif fits:
            series.charge(day, account, kind, 1, sign * rate, rate)


def report(series, standing, day, terms):
    for account in {contract.obligation.account for contract in standing}:
        own = [contract for contract in standing if contract.obligation.account == account]
        sign, delivered = own[0].obligation.sign, sum(contract.ended == "delivered" for contract in own)
        series.deliveries.append(
            {
                "date": day,
                "code": series.listing.code,
                "account": account,
                "side": "buy" if sign > 0 else "sell",
                "contracts": len(own),
                **{name: sum(standing[contract] == name for contract in own) for name in STANDINGS},
                "delivered": delivered,
                "price": series.delivery_price,
                "cash": -sign * delivered * rounded(series.delivery_price),
                "securities": {name: sign * delivered * n for name, n in terms.deliverables.items() if delivered},
            }
        )
