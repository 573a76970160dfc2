"""Closed forms: terms as factored expressions, in text and LaTeX."""
