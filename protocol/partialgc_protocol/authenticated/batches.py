"""The program's gates and then the MAC's, cut into batches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from partialgc_protocol.circuits.gates import AND
from partialgc_protocol.kernel.arrays import Gates
from partialgc_protocol.ports import pieces

MAX_ANDS = 3 << 18
"""In a batch. This bounds the memory, and leaves most batches the 2^19 that three layers need."""
PIECE_ANDS = 16_384
"""Tables cross the link in pieces of this many ANDs, each followed by its colours."""


class Run(NamedTuple):
    """Gates that follow one another, and the numbers of their ANDs within the batch."""

    gates: Gates
    ands: slice


@dataclass(frozen=True)
class Batch:
    ands: int
    runs: list[Run]
    """None reaches from one piece into the next."""

    def pieces(self) -> Iterator[tuple[slice, list[Run]]]:
        for _, group in groupby(self.runs, lambda run: run.ands.start // PIECE_ANDS):
            runs = list(group)
            yield slice(runs[0].ands.start, runs[-1].ands.stop), runs


def sizes(ands: int, most: float = math.inf) -> list[int]:
    """As few batches as can be, and as equal, with no more than `most` ANDs in any."""
    count = max(1, -(-ands // int(min(most, MAX_ANDS))))
    return [stop - start for start, stop in pairwise(ands * k // count for k in range(count + 1))]


def cut(stretches: Iterator[Gates], all_sizes: list[int]) -> Iterator[Batch]:
    """The sizes add up to the ANDs in `stretches`. Gates after the last AND join the last batch."""
    supply = _Supply(stretches)
    for number, size in enumerate(all_sizes, 1):
        runs = [run for piece in pieces(size, PIECE_ANDS) for run in supply.take(piece)]
        if number == len(all_sizes):
            runs += [Run(gates, slice(size, size)) for gates in supply.rest()]
        yield Batch(size, runs)


class _Supply:
    def __init__(self, stretches: Iterator[Gates]) -> None:
        self._stretches = stretches
        self._gates: Gates = np.empty((0, 3), np.uint32)
        self._ends = np.empty(0, np.intp)
        """How many of `_gates` go up to and with each of their ANDs."""

    def take(self, piece: slice) -> Iterator[Run]:
        start = piece.start
        while start + len(self._ends) < piece.stop:
            if len(self._gates):
                yield Run(self._gates, slice(start, start + len(self._ends)))
            start += len(self._ends)
            self._gates = next(self._stretches)
            self._ends = np.flatnonzero(self._gates[:, 2] >= AND) + 1
        count = piece.stop - start
        end = self._ends[count - 1]
        yield Run(self._gates[:end], slice(start, piece.stop))
        self._gates, self._ends = self._gates[end:], self._ends[count:] - end

    def rest(self) -> list[Gates]:
        return [self._gates, *self._stretches]
