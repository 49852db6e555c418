"""The wires' masks, taken through a batch. Each AND's output has a fresh one."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.batches import Batch
from partialgc_protocol.authenticated.buckets import Ands
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.authenticated.workspace import Workspace


class Tracing:
    """It needs no message, so it is done in small steps while those of the triples cross the link.

    The verdicts decide the batch's wiring, so take no step before they are in.
    """

    def __init__(
        self, workspace: Workspace, cut: Iterator[Batch], wires: Shares, gamma: Shares
    ) -> None:
        self._cut, self._wires = cut, wires
        self.ands = Ands(_unset(workspace, len(gamma)), _unset(workspace, len(gamma)), gamma)
        """They are set once all the steps are taken."""

    @cached_property
    def batch(self) -> Batch:
        return next(self._cut)

    def steps(self) -> Iterator[None]:
        parts = list(zip(self._wires.parts, *(it.parts for it in self.ands), strict=True))
        for gates, span in self.batch.runs:
            for wires, alpha, beta, gamma in parts:
                kernel.trace(gates, wires, alpha[span], beta[span], gamma[span])
                yield


def _unset(workspace: Workspace, count: int) -> Shares:
    return Shares(np.empty(count, np.uint8), workspace.rows(count), workspace.rows(count))
