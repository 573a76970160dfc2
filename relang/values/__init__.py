"""The values of the language, and terms that compile to array functions."""
