"""From events to the rows of the report tables.

`projector` takes the log in order. `tally` sums postings by account, and `event_rows` makes the rows that need no sum.
"""
