"""What a question may see.

A `view` is a point in the past, and `scope` narrows it to some accounts. `spans`, `time_of_day` and `corrections` read
within it.
"""
