"""Fits as the language sees them."""
