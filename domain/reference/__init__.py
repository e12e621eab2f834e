"""The data that all series share.

`aggregate` folds it from its events, and `rules` decides what may be added. `contract` is a specification as data,
`built_in` and `holidays` are what a new ledger starts with, `terms` gives one series' terms on one day,
`lookups` finds rates and index values, `quote_corrections` keeps what has been corrected of those, and `canonical`
spells a record's codes as the ledger does.
"""
