"""Rates on one core, with no link: OpenSSL's AES-128-GCM, and the row kernel."""

import os
import time
from itertools import pairwise

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from partialgc.bench.harness.floor import BUFFERS
from partialgc.bench.results import WrongAnswer
from partialgc_protocol import kernel, memory
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.gates import AND, CONSTANTS
from partialgc_protocol.crypto import primitives
from partialgc_protocol.cut_and_choose import rows
from partialgc_protocol.cut_and_choose.layout import Layout

_GCM_BYTES = 64 << 20


def gcm_blocks_per_second() -> float:
    """The rate with the best of a few buffer sizes."""
    return max(_gcm(size) for size in BUFFERS)


def _gcm(size: int) -> float:
    encryptor = Cipher(algorithms.AES(os.urandom(16)), modes.GCM(os.urandom(12))).encryptor()
    data, out = os.urandom(size), bytearray(size + 15)
    encryptor.update_into(data, out)
    start = time.perf_counter()
    for _ in range(_GCM_BYTES // size):
        encryptor.update_into(data, out)
    return _GCM_BYTES / 16 / (time.perf_counter() - start)


def kernel_ands_per_second(bundle: Bundle, circuits: int) -> tuple[float, float]:
    """The rates of garbling and of checking, as ANDs times circuits, in a session's chunk size."""
    (stage,) = bundle.manifest.stages
    circuit, layout = bundle.circuit(stage), Layout(bundle.manifest, stage, circuits)
    inputs = slice(CONSTANTS, CONSTANTS + circuit.inputs)
    values, base = primitives.random_bits(circuit.inputs), os.urandom(16)

    offsets = rows.row_of(os.urandom(layout.row_bytes)).copy()
    offsets[:, 0] |= np.uint64(1)
    known = offsets.copy()
    known[: layout.parameters.evaluated] = 0
    hidden = offsets ^ known
    garbled, evaluated = (memory.empty(circuit.slots, circuits) for _ in range(2))
    garbled.fill(0)
    kernel.xor_lane_streams(garbled[inputs], rows.row_of(os.urandom(layout.row_bytes)), 0)
    evaluated[:] = garbled
    garbled[1], evaluated[1] = offsets, known
    kernel.xor_selected(evaluated[inputs], values, hidden)

    buffer, step = memory.empty(layout.chunk_rows, circuits), layout.chunk_rows // 2
    buffer.fill(0)
    cuts = [0, *np.flatnonzero(circuit.gates[:, 2] >= AND)[step::step].tolist(), len(circuit.gates)]
    garbling, checking, verified = 0.0, 0.0, True
    for index, (first, last) in enumerate(pairwise(cuts)):
        gates, done = circuit.gates[first:last], index * step
        tables = buffer[: 2 * min(step, circuit.ands - done)]
        start = time.perf_counter()
        kernel.garble(gates, garbled, offsets, base, 2 * done, tables)
        middle = time.perf_counter()
        verified &= kernel.evaluate(gates, evaluated, known, base, 2 * done, tables)
        checking += time.perf_counter() - middle
        garbling += middle - start

    expected = garbled[circuit.outputs]
    kernel.xor_selected(expected, circuit.evaluate(values), hidden)
    if not verified or not np.array_equal(expected, evaluated[circuit.outputs]):
        raise WrongAnswer("the kernel's labels are not those of the circuit run in the clear")
    return circuit.ands * circuits / garbling, circuit.ands * circuits / checking
