"""`system` blocks: diagrams, variables and events, lowered to a process."""
