"""Probability laws over plain numbers."""
