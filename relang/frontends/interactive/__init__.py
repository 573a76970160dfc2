"""A model that is built up bit by bit: in the REPL, or in a notebook."""
