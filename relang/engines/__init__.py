"""Numerical methods. They take arrays, terms and frozen dataclasses, and know no syntax."""
