"""The lazy evaluator, built-in functions and studies."""
