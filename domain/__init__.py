"""The rules, as pure code with no I/O, clock or SQL.

Imports run one way: `catalogue` (every type of event), `corrections`, `clearing`, the aggregates (`obligation`,
`series` with its `series_records`, `account` and `reference`), `aggregate` (what those share), `days`, `records`, and
last `money`, `codes`, `refusal` and `editions`. `doubts` says what looks like a slip.
"""
