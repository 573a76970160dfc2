"""Numerical engines for clocks that are not exponential."""
