"""The rules that clear one series.

`decide` is the one way in, `admission` says whether a record is new, and `ordering` puts records in business order.
Each rule works on a `book`, which holds the `open_obligations`. `listing` opens a series, and `exchange_list` reads
its terms from the exchange's list. `trading` and `transfers` make obligations. `sessions` holds a session, through
`term_changes`, `pricing`, `margin`, `netting` and `expiry`. `resolutions` limits the exchange's powers, `delivery`
closes a staged delivery, and `accounts` posts the money that belongs to no obligation.
"""
