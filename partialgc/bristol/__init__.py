"""Reads Bristol Fashion and the older Bristol Format, and writes Bristol Fashion."""

from partialgc.bristol.reader import read
from partialgc.bristol.writer import write

__all__ = ["read", "write"]
