"""Shows the accounts that are short of margin, and again whenever that changes.

    python examples/risk_screen.py LEDGER [--follow]

It knows nothing of the rules, of corrections or of undos: it only puts and deletes rows.
"""

import sys
from contextlib import suppress
from decimal import Decimal

from clearbook import Ledger


def main(location, *options):
    short, shown = {}, None
    with Ledger.open(location) as ledger, suppress(KeyboardInterrupt):
        for change in ledger.watch("balances", short=True, follow="--follow" in options):
            if change["op"] == "put":
                short[change["key"]["account"]] = Decimal(change["row"]["shortfall"])
            elif change["op"] == "delete":
                del short[change["key"]["account"]]
            elif short != shown:
                shown = dict(short)
                lines = (
                    f"{account:20} {short[account]:>16,}" for account in sorted(short, key=short.get, reverse=True)
                )
                print(f"Short at position {change['position']}: {len(short)}", *lines, sep="\n", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
