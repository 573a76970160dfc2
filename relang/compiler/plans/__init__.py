"""`test` blocks: one description gives a likelihood, a simulator and the expected information."""
