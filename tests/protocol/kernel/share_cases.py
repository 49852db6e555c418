"""Random arguments for each of the authenticated engine's operations."""

import numpy as np

from partialgc_protocol.kernel import backends
from partialgc_protocol.kernel.checked_shares import ShareKernel
from tests.protocol.kernel import cases
from tests.protocol.kernel.cases import SLOTS, octets

METHODS = [name for name in vars(ShareKernel) if not name.startswith("_")]
OPERATIONS = [*(name for name in METHODS if name != "trace"), "trace_rows", "trace_bits"]
ON_SQUARES = ["send_columns", "receive_columns", "hash_columns", "transpose_squares"]
ON_BUCKETS = ["mask_differences", "xor_products"]
ON_GATES = ["trace_rows", "trace_bits", "garble_masked", "evaluate_masked"]


def for_shares(kernel):
    """It uses the same backend, even if that is in another process."""
    if kernel.name == backends.REFERENCE:
        return backends.load_for_shares(kernel.name)
    return ShareKernel(kernel.backend.run_on_shares)


def method(operation):
    return "trace" if operation.startswith("trace") else operation


def rows(rng, *counts):
    """An array of one lane for each count."""
    return tuple(cases.labels(rng, count, 1) for count in counts)


def circuit(rng, ands):
    """It may have XORs before, between and after the ANDs."""
    gates = cases.gates(rng, 4 * ands + 40)
    return gates[: np.flatnonzero(gates[:, 2] >= SLOTS)[ands]].copy()


def arguments(rng, operation, n):
    """`n` counts blocks, triples or ANDs. A bit is a random byte, whose lowest bit counts."""
    counter = (int(rng.integers(1, 1 << 31)) << 32) - 5  # its low 32 bits carry within the call
    if operation in ON_BUCKETS:
        return _on_buckets(rng, operation, n)
    if operation in ON_GATES:
        return [circuit(rng, n), *_beside_gates(rng, operation, n, counter)]
    match operation:
        case "send_columns":
            return [*rows(rng, 128 * n, 32 * n, 1024, n), counter]
        case "receive_columns":
            return [*rows(rng, 128 * n, 32 * n, 1024, 1), counter]
        case "hash_columns":
            return [*rows(rng, 128, 128 * n, n)]
        case "hash_blocks":
            return [*rows(rng, n, n)]
        case "transpose_squares":
            return [*rows(rng, 128 * n)]
        case "pack":
            return [*rows(rng, n)]
        case "half_products":
            triples = octets(rng, 3 * n), *rows(rng, 3 * n, 3 * n)
            return [*rows(rng, n, n), triples, *rows(rng, 1), rows(rng, 1, 1), counter]
        case "xor_chosen":
            return [*rows(rng, n), octets(rng, n), *rows(rng, n)]
    raise NotImplementedError(operation)


def _on_buckets(rng, operation, n):
    layers, size = (3, 4, 5, 1, 128)[n % 5], n + 1 + n % 3
    (first, *buckets) = *rows(rng, n, n, 3 * layers * size), rng.integers(0, size, layers, "u8")
    opened = [octets(rng, (layers + 1) * n)] if operation == "xor_products" else []
    return [first, *opened, *buckets]


def _beside_gates(rng, operation, n, tweak):
    match operation:
        case "trace_rows":
            return rows(rng, SLOTS, n, n, n)
        case "trace_bits":
            return octets(rng, SLOTS), *octets(rng, 3, n)
        case "garble_masked":
            return *rows(rng, SLOTS, n, 2 * n), rows(rng, n, n, n), *rows(rng, 1, 1), tweak
    wires, outputs = ((*rows(rng, count), octets(rng, count)) for count in (SLOTS, n))
    garbled = *rows(rng, 2 * n), octets(rng, n)
    return wires, outputs, *garbled, rows(rng, n, n, n), *rows(rng, 1), tweak
