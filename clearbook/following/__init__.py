"""The ways in which other systems follow the log.

`feed` gives its events, `selection` narrows them, and `event_schemas` has their shapes. `consumer` keeps a reader's
place, and `application` offers the log to the `eventsourcing` library. `watch` gives rows in place of events, for
the reports in `watched`.
"""
