"""The wires' masks, traced through a batch. Each AND's output has a fresh one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.garbling.batches import Batch
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.authenticated.workspace import Workspace


class Ands(NamedTuple):
    """The masks of each AND's two inputs and its output."""

    alpha: Shares
    beta: Shares
    gamma: Shares
    """This is [λγ] at first. `Sigmas` turns it into [σ ^ λγ]."""


class Masks:
    """A wire enters the batch with its own value as its mask. `trace` fills in all the others."""

    def __init__(self, workspace: Workspace, batch: Batch, wires: Shares, gamma: Shares) -> None:
        self.batch, self.wires = batch, wires
        self.ands = Ands(_unset(workspace, len(gamma)), _unset(workspace, len(gamma)), gamma)

    def trace(self) -> Iterator[None]:
        """Each `next` does a little, so that the work can fill the waits for the peer's triples."""
        arrays = list(zip(self.wires.arrays, *(it.arrays for it in self.ands), strict=True))
        for gates, span in self.batch.segments:
            for wires, alpha, beta, gamma in arrays:
                kernel.trace(gates, wires, alpha[span], beta[span], gamma[span])
                yield


def _unset(workspace: Workspace, count: int) -> Shares:
    return Shares(np.empty(count, np.uint8), workspace.rows(count), workspace.rows(count))
