"""Keeps each member's balance in a SQLite file, with the `eventsourcing` library's own ProjectionRunner.

    python examples/balances.py LEDGER BALANCES.db [--follow]

Stop it in any way and start it again: it goes on from the last event that it counted.
"""

import sys
from contextlib import suppress
from decimal import Decimal

from eventsourcing.dispatch import singledispatchmethod
from eventsourcing.projection import Projection, ProjectionRunner
from eventsourcing.sqlite import SQLiteTrackingRecorder

from clearbook import ClearingApplication
from clearbook.events import LedgerIngested


class BalanceView(SQLiteTrackingRecorder):
    def construct_create_table_statements(self):
        balances = "CREATE TABLE IF NOT EXISTS balances (account TEXT PRIMARY KEY, kopecks INTEGER)"
        return [*super().construct_create_table_statements(), balances]

    def add(self, account, amount, tracking):
        # The position moves in the same transaction as the balance, so each amount is counted once.
        with self.datastore.transaction(commit=True) as cursor:
            self._insert_tracking(cursor, tracking)
            cursor.execute(
                "INSERT INTO balances VALUES (?, ?)"
                " ON CONFLICT (account) DO UPDATE SET kopecks = kopecks + excluded.kopecks",
                (account, int(100 * amount)),
            )

    def balances(self):
        with self.datastore.transaction(commit=False) as cursor:
            cursor.execute("SELECT account, kopecks FROM balances ORDER BY account")
            return {account: Decimal(kopecks).scaleb(-2) for account, kopecks in cursor.fetchall()}


class Balances(Projection[BalanceView]):
    name = "balances"

    @singledispatchmethod
    def process_event(self, event, tracking):
        # Every event that moves a member's money has an `amount`, signed as the member sees it.
        if amount := getattr(event, "amount", None):
            self.view.add(event.account, amount, tracking)

    @process_event.register
    def end_of_ingest(self, event: LedgerIngested, tracking):
        # The log always ends with this event, so recording its position tells `wait` that the view has caught up.
        self.view.insert_tracking(tracking)


def runner(ledger, own):
    env = {"CLEARBOOK_DB": ledger, "BALANCES_PERSISTENCE_MODULE": "eventsourcing.sqlite", "BALANCES_SQLITE_DBNAME": own}
    return ProjectionRunner(
        application_class=ClearingApplication, projection_class=Balances, view_class=BalanceView, env=env
    )


def main(ledger, own, *options):
    with runner(ledger, own) as running:
        with suppress(KeyboardInterrupt):
            if "--follow" in options:
                running.run_forever()
            else:
                running.wait(running.app.recorder.max_notification_id(), timeout=24 * 3600)
        for account, balance in running.view.balances().items():
            print(account, balance)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
