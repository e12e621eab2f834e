"""A staged delivery: ROSN and TATN 10, 12, 13.

`pairing` grades and pairs the contracts, `charges` lists the forfeits and penalties, and `close` books the result.
"""
