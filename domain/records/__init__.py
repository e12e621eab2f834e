"""What a ledger takes in.

`models` defines each type of record, `fields` the values that they hold, and `parsing` reads one from a mapping.
"""
