"""Editions of the rules. The log says which one decided each record, and a replay decides it by that one again.

Whatever changes a result or tightens a check needs a new edition. Raise CURRENT, and beside the rule name the
difference with a constant that holds that number: `if book.edition >= _SOME_RULE_SINCE`. A looser check needs none.
"""

#: A record that bears no mark is of this edition.
FIRST = 1
CURRENT = 3
