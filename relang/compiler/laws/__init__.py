"""Laws as the language sees them: with units, members and named parameters."""
