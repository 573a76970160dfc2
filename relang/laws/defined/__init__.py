"""Laws that are defined by a formula for any one of their forms."""
