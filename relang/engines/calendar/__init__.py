"""Markov chains with events at fixed times."""
