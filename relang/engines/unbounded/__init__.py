"""Engines for processes with a variable that has no upper bound."""
