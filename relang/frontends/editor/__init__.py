"""The language server, and what it knows of a model that is being written."""
