"""Boolean structures of independent parts, solved through binary decision diagrams."""
