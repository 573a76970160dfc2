"""The `plot` statement: what a picture shows. How it looks is left to `display`."""
