"""The log: how events are stored, and how the past is read back.

`journal` appends, and `schema` founds and opens a ledger. `reading` reads events, within a `horizon` that leaves out
what was undone. `loading`, `open_table`, `stored_history`, `reversals` and `whole_ingest` load what the rules need of
the past. `damage` names what cannot be read.
"""
