"""An operator's work on a whole ledger: `copying` it to another store, and `rebuilding` its report tables."""
