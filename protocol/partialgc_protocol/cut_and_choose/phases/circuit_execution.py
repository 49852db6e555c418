"""Phase 5. Half gates, streamed: the cloud evaluates every circuit and checks those that it can."""

from collections.abc import Iterator
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from partialgc_protocol import kernel, memory
from partialgc_protocol.circuits.gates import AND, Circuit
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.server import Garbling, Server
from partialgc_protocol.errors import Aborted
from partialgc_protocol.kernel import Rows
from partialgc_protocol.kernel.arrays import Gates

_cuts: WeakKeyDictionary[Circuit, dict[int, list[int]]] = WeakKeyDictionary()
"""For a circuit and a number of ANDs in a chunk, the gates at which its chunks start."""


def generator(server: Server, garbling: Garbling) -> None:
    server.ledger.enter("circuit_execution")
    server.channel.begin(Kind.TABLES, 2 * server.job.circuit.ands * server.layout.row_bytes)
    garble(server, garbling, server.job.circuit, garbling.wires)


def cloud(server: Server, garbling: Garbling) -> None:
    server.ledger.enter("circuit_execution")
    server.channel.expect(Kind.TABLES, 2 * server.job.circuit.ands * server.layout.row_bytes)
    evaluate(server, garbling, server.job.circuit, garbling.wires)


def garble(server: Server, garbling: Garbling, circuit: Circuit, wires: Rows) -> None:
    for gates, tables in _chunks(circuit, garbling.buffer):
        tweak = garbling.tweaks(len(tables))
        kernel.garble(gates, wires, garbling.offsets, garbling.base, tweak, tables)
        server.channel.write(memory.raw(tables))


def evaluate(server: Server, garbling: Garbling, circuit: Circuit, wires: Rows) -> None:
    for gates, tables in _chunks(circuit, garbling.buffer):
        tweak = garbling.tweaks(len(tables))
        server.channel.read_into(memory.raw(tables))
        if not kernel.evaluate(gates, wires, garbling.offsets, garbling.base, tweak, tables):
            raise Aborted("a garbled table does not verify")  # check: table-verifies


def _chunks(circuit: Circuit, buffer: Rows) -> Iterator[tuple[Gates, Rows]]:
    """Yields consecutive slices of the gates, each with the part of `buffer` for its tables."""
    step = len(buffer) // 2
    known = _cuts.setdefault(circuit, {})
    if step not in known:
        later = np.flatnonzero(circuit.gates[:, 2] >= AND)[step::step]
        known[step] = [0, *later.tolist(), len(circuit.gates)]
    for index, (start, stop) in enumerate(pairwise(known[step])):
        yield circuit.gates[start:stop], buffer[: 2 * min(step, circuit.ands - index * step)]
