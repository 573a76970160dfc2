"""The ways in: Python, the command line, the REPL, editors and notebooks."""
