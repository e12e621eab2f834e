"""Questions put to a ledger: `queries` runs a report, `reconcile` compares one, and `exporting` writes them all."""
