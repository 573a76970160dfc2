"""Blocks of the language, lowered to what the engines solve."""
