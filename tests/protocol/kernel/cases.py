"""Random arguments for each of the first engine's operations, and what the tests share."""

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from partialgc_protocol.circuits.gates import AND
from partialgc_protocol.crypto.bits import packed_size
from partialgc_protocol.kernel import backends
from partialgc_protocol.kernel.checked import Kernel

REFERENCE = backends.load(backends.REFERENCE)
OPERATIONS = [name for name in vars(Kernel) if name[0] != "_" and name not in ("threads", "fold")]
SLOTS = 12


def labels(rng, *shape):
    return rng.integers(0, 1 << 64, (*shape, 2), np.uint64)


def octets(rng, *shape):
    return rng.integers(0, 256, shape, np.uint8)


def bits(rng, *shape):
    return rng.integers(0, 2, shape, np.uint8)


def offsets(rng, lanes):
    return labels(rng, lanes) | np.array([1, 0], np.uint64)


def gates(rng, count):
    """With so few slots, a gate's `out` is often its `a` or `b`."""
    rows = rng.integers((0, 0, 2), SLOTS, (count, 3), np.uint32)
    rows[rng.random(count) < 0.5, 2] |= AND
    return rows


def table_rows(circuit):
    return 2 * np.count_nonzero(circuit[:, 2] >= AND)


def arguments(rng, operation, n, lanes):
    """The counter's low 32 bits carry within the call."""
    base, counter = rng.bytes(16), (int(rng.integers(1, 1 << 32)) << 32) - 5
    rows, row = labels(rng, n, lanes), labels(rng, lanes)
    match operation:
        case "garble" | "evaluate":
            circuit = gates(rng, n)
            tables = labels(rng, table_rows(circuit), lanes)
            return [circuit, labels(rng, SLOTS, lanes), row, base, counter, tables]
        case "hash_rows":
            return [rows, base, counter]
        case "xor_lane_streams":
            return [rows, row, counter]
        case "xor_row_streams":
            return [rows, labels(rng, n)]
        case "xor_selected":
            return [rows, bits(rng, n), row]
        case "select_rows":
            return [labels(rng, 2 * n, lanes), bits(rng, n)]
        case "xor_coloured":
            return [rows, labels(rng, n, lanes), labels(rng, n, lanes)]
        case "agree":
            return [rows, rows ^ labels(rng, n, lanes) * (~row[:, :1] & 1), row]
        case "xor_product":
            columns = min(n, 300) + lanes % 5
            return [rows, octets(rng, n, packed_size(columns)), labels(rng, columns, lanes)]
        case "transpose":
            return [octets(rng, 128, packed_size(n * lanes)), n * lanes]
    raise NotImplementedError(operation)


def misaligned(array, skew):
    """A copy that starts `skew` bytes into a cache line."""
    memory = np.empty(array.nbytes + 64, np.uint8)
    start = (skew - memory.ctypes.data) % 64
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def with_arrays(given, change):
    """`given`, with `change(array)` for each array in it or in its tuples."""
    if isinstance(given, list | tuple):
        return type(given)(with_arrays(each, change) for each in given)
    return change(given) if isinstance(given, np.ndarray) else given


def outcome(kernel, operation, given, skew=0):
    """The result, and all the arguments afterwards, of a call on copies."""
    given = with_arrays(given, lambda array: misaligned(array, skew))
    return frozen([getattr(kernel, operation)(*given), *given])


def frozen(values):
    return with_arrays(values, lambda array: (array.shape, array.tobytes()))


def assert_refused(function, given, cause):
    before = frozen(given)
    with pytest.raises(ValueError, match=cause):
        function(*given)
    assert frozen(given) == before


def keystream(key, start, count):
    stream = Cipher(algorithms.AES(key.tobytes()), modes.CTR(start.to_bytes(16, "big")))
    return stream.encryptor().update(bytes(16 * count))


def arrays_in(given):
    found = []
    with_arrays(given, found.append)
    return found


def swapped(given, old, new):
    return with_arrays(given, lambda array: new if array is old else array)
