"""The check of a whole ledger against its own inputs.

`verification` conducts it, with `hashes`, `replay` and `rows`, and `cluster` spreads it over processes. `series_books`
and `house_books` book the inputs again. `dependants` asks whether later ingests would stand without an earlier one.
"""
