"""The named queries on a session's path. Only these use prebuilt SQL; all others use the ORM."""

from computations.queries import computations, members, sessions, state

__all__ = ["computations", "members", "sessions", "state"]
