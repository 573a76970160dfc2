"""Names, and the dependencies between definitions."""
