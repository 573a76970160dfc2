"""The reachable states of a process, and the transitions between them, in arrays."""

from relang.engines.state_space.space import StateSpace, explore

__all__ = ["StateSpace", "explore"]
