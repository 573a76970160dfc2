"""Fits and test plans as the language sees them."""
