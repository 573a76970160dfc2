"""Engines for a process whose rates are terms in some parameters. Their answers are terms too."""
