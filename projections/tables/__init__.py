"""From events to the rows of the report tables.

`definitions` names the tables. `projector` takes the log in order, `tally` sums postings by account into the
`standings`, and `event_rows` makes the rows that need no sum.
"""
