"""What a table of trades may need beyond its cells: the right day, ids, and fees."""
