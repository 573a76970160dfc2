"""Studies of a result: what it depends on, how sure it is, and its closed form."""
