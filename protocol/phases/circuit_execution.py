"""Phase 5. Half gates, streamed: the cloud evaluates every circuit and checks those that it can."""

from collections.abc import Iterator
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from protocol import kernel, rows
from protocol.circuit import AND, Circuit
from protocol.errors import Aborted
from protocol.framing import Kind
from protocol.kernel import Rows
from protocol.kernel.arrays import Gates
from protocol.side import Garbling, Side

_cuts: WeakKeyDictionary[Circuit, dict[int, list[int]]] = WeakKeyDictionary()
"""For a circuit and a number of ANDs in a chunk, the gates at which its chunks start."""


def generator(side: Side, garbling: Garbling) -> None:
    side.ledger.enter("circuit_execution")
    side.channel.begin(Kind.TABLES, 2 * side.job.circuit.ands * side.layout.row_bytes)
    garble(side, garbling, side.job.circuit, garbling.wires)


def cloud(side: Side, garbling: Garbling) -> None:
    side.ledger.enter("circuit_execution")
    side.channel.expect(Kind.TABLES, 2 * side.job.circuit.ands * side.layout.row_bytes)
    evaluate(side, garbling, side.job.circuit, garbling.wires)


def garble(side: Side, garbling: Garbling, circuit: Circuit, wires: Rows) -> None:
    for gates, tables in _chunks(circuit, garbling.buffer):
        tweak = garbling.tweaks(len(tables))
        kernel.garble(gates, wires, garbling.offsets, garbling.base, tweak, tables)
        side.channel.write(rows.raw(tables))


def evaluate(side: Side, garbling: Garbling, circuit: Circuit, wires: Rows) -> None:
    for gates, tables in _chunks(circuit, garbling.buffer):
        tweak = garbling.tweaks(len(tables))
        side.channel.read_into(rows.raw(tables))
        if not kernel.evaluate(gates, wires, garbling.offsets, garbling.base, tweak, tables):
            raise Aborted("a garbled table does not verify")


def _chunks(circuit: Circuit, buffer: Rows) -> Iterator[tuple[Gates, Rows]]:
    """Runs of gates, each with as much of `buffer` as its tables fill."""
    step = len(buffer) // 2
    known = _cuts.setdefault(circuit, {})
    if step not in known:
        later = np.flatnonzero(circuit.gates[:, 2] >= AND)[step::step]
        known[step] = [0, *later.tolist(), len(circuit.gates)]
    for index, (start, stop) in enumerate(pairwise(known[step])):
        yield circuit.gates[start:stop], buffer[: 2 * min(step, circuit.ands - index * step)]
