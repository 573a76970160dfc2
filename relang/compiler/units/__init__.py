"""`unit` and `crew` clauses, lowered to variables and events."""
