"""The ways in which other systems follow the log.

`feed` gives its events, and `event_schemas` their shapes. `consumer` keeps a reader's place, and `application` offers
the log to the `eventsourcing` library.
"""
