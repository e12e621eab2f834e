"""The rules that clear one series.

`decide` is the one way in, `admission` says whether a record is new, and `ordering` puts records in business order.
Each rule works on a `book`. `listing` opens a series; `trading` and `transfers` make obligations; `sessions` holds a
session, through `term_changes`, `pricing`, `margin`, `netting` and `expiry`; `resolutions` limits the exchange's
powers; and `delivery` closes a staged delivery.
"""
