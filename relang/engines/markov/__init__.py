"""Finite Markov chains, solved to relative accuracy."""
