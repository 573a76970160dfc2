"""Structures, networks and graphs as values of the language."""
