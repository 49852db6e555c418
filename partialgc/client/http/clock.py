"""The client's only clock, which a test can replace. Reading it never blocks."""

from time import monotonic

now = monotonic
