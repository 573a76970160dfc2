"""Maximum likelihood: the maximiser, the likelihood of life data, and test plans."""
