"""Markov chains in the language of the PRISM and Storm model checkers."""
