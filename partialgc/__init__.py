"""Compute on state that nobody can read."""

from partialgc.local import local_sites

__all__ = ["local_sites"]
