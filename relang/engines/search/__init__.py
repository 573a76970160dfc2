"""Roots, derivatives and optima of functions that can only be evaluated, and at a cost."""
