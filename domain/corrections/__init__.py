"""Putting mistakes right. Nothing recorded is altered: the differences from the right books are appended.

`correct` takes the corrections of one series. It has `restatement` clear the series again, from a `starting_point`
and by way of `replay`, while `comparison` sets that against the `history`; `adjusting_events` books the differences.
`reference_data` and `accounts` correct the records that belong to no series. `late_reference` guards what is booked
against plain reference data. `undo` reverses whole ingests.
"""
