"""Cuts an attempt's gates into batches, and each batch into the pieces that cross the link."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from partialgc_protocol.circuits.gates import AND
from partialgc_protocol.kernel.arrays import Gates
from partialgc_protocol.ports import pieces

MAX_ANDS = 3 << 18
"""The most in a batch. It bounds memory, and most batches still reach the 2^19 for three layers."""
PIECE_ANDS = 16_384
"""Tables cross the link in pieces of this many ANDs, each followed by its colours."""


class Segment(NamedTuple):
    """Consecutive gates within one piece, and the numbers of their ANDs in the batch."""

    gates: Gates
    ands: slice


@dataclass(frozen=True)
class Batch:
    number: int
    ands: int
    is_last: bool
    queue: "_GateQueue"

    @cached_property
    def segments(self) -> list[Segment]:
        """The gates are taken only on first use, since steps 1 to 4 can change the wiring."""
        taken = [it for piece in pieces(self.ands, PIECE_ANDS) for it in self.queue.take(piece)]
        if self.is_last:
            taken += [Segment(gates, slice(self.ands, self.ands)) for gates in self.queue.rest()]
        return taken

    def pieces(self) -> Iterator[tuple[slice, list[Segment]]]:
        for _, group in groupby(self.segments, lambda it: it.ands.start // PIECE_ANDS):
            segments = list(group)
            yield slice(segments[0].ands.start, segments[-1].ands.stop), segments


def sizes(ands: int, most: float = math.inf) -> list[int]:
    """Splits `ands` evenly into the fewest batches that have at most `most` each."""
    count = max(1, -(-ands // int(min(most, MAX_ANDS))))
    return [stop - start for start, stop in pairwise(ands * k // count for k in range(count + 1))]


def cut(stretches: Iterator[Gates], all_sizes: list[int]) -> Iterator[Batch]:
    """The sizes add up to the ANDs in `stretches`. Gates after the last AND join the last batch."""
    queue = _GateQueue(stretches)
    for number, size in enumerate(all_sizes):
        yield Batch(number, size, number == len(all_sizes) - 1, queue)


class _GateQueue:
    def __init__(self, stretches: Iterator[Gates]) -> None:
        self._stretches = stretches
        self._gates: Gates = np.empty((0, 3), np.uint32)
        self._ends = np.empty(0, np.intp)
        """For each AND in `_gates`, the index just past it."""

    def take(self, piece: slice) -> Iterator[Segment]:
        start = piece.start
        while start + len(self._ends) < piece.stop:
            if len(self._gates):
                yield Segment(self._gates, slice(start, start + len(self._ends)))
            start += len(self._ends)
            self._gates = next(self._stretches)
            self._ends = np.flatnonzero(self._gates[:, 2] >= AND) + 1
        count = piece.stop - start
        end = self._ends[count - 1]
        yield Segment(self._gates[:end], slice(start, piece.stop))
        self._gates, self._ends = self._gates[end:], self._ends[count:] - end

    def rest(self) -> list[Gates]:
        return [self._gates, *self._stretches]
