"""The authenticated engine's operations refuse what does not fit, before anything is written."""

import itertools

import numpy as np
import pytest

from partialgc_protocol.circuits.gates import AND
from partialgc_protocol.kernel import backends
from partialgc_protocol.kernel.checked_shares import MAX_LAYERS, ShareKernel
from tests.protocol.kernel import share_cases
from tests.protocol.kernel.cases import SLOTS, arrays_in, assert_refused, frozen, swapped
from tests.protocol.kernel.share_cases import OPERATIONS, arguments, method, rows

COUNTED = ["send_columns", "receive_columns", "half_products", "garble_masked", "evaluate_masked"]
WRITTEN = {
    **{name: [] for name in ("hash_blocks", "pack", "mask_differences")},
    **{name: [0, 1] for name in ("send_columns", "half_products")},
    **{name: [1, 2, 3] for name in ("trace_rows", "trace_bits", "garble_masked")},
    "evaluate_masked": [1, 2, 3, 4],
}
"""The indices of the arrays that each method writes. Any other method writes its first."""
ANY_LENGTH = {("pack", 0), ("trace_rows", 1), ("trace_bits", 1), ("garble_masked", 1)}


def call_of(operation, given):
    """What the Python layer hands to a backend: a name, a counter and arrays."""
    calls = []
    getattr(ShareKernel(lambda *call: calls.append(call)), method(operation))(*given)
    return list(*calls)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_wrong_type_shape_or_stride_is_refused(shares, rng, operation):
    given = arguments(rng, operation, 6)
    for k, array in enumerate(arrays_in(given)):
        wrong = [array.astype(np.int64), array[None], np.repeat(array, 2, axis=-1)[..., ::2]]
        if array.ndim == 3:
            wrong += [array[..., :1].copy(), np.hstack([array, array])]
        if array.ndim != 2 and (operation, k) not in ANY_LENGTH:
            wrong.append(np.concatenate([array, array[:1]]))
        for each in wrong:
            assert_refused(getattr(shares, method(operation)), swapped(given, array, each), "must")


@pytest.mark.parametrize("operation", OPERATIONS)
def test_only_what_is_written_must_be_writable(shares, rng, operation):
    given, function = arguments(rng, operation, 6), getattr(shares, method(operation))
    arrays, written = arrays_in(given), WRITTEN.get(operation, [0])
    for k in written:
        locked = arrays[k].view()
        locked.flags.writeable = False
        assert_refused(function, swapped(given, arrays[k], locked), "writable")
    sources = [array for k, array in enumerate(arrays) if k not in written]
    before = frozen(sources)
    for array in sources:
        array.flags.writeable = False
    function(*given)
    assert frozen(sources) == before


@pytest.mark.parametrize("name", backends.available())
@pytest.mark.parametrize("operation", sorted({*OPERATIONS} - {"transpose_squares"}))
def test_what_is_written_may_overlap_nothing(name, rng, operation):
    """This cannot go through driver.c, which copies each argument."""
    *head, arrays = call_of(operation, arguments(rng, operation, 6))
    targets = max(1, len(WRITTEN.get(operation, [0])))
    for target, other in itertools.product(range(targets), range(len(arrays))):
        if target < other:
            given = [*head, overlapping(arrays, target, other)]
            assert_refused(backends.load_for_shares(name).run, given, "overlaps")


def overlapping(arrays, first, second):
    """The last byte of one is the first of the other."""
    a, b = arrays[first], arrays[second]
    memory = bytearray(a.tobytes()[:-1] + b.tobytes())
    arrays = swapped(arrays, a, np.ndarray(a.shape, a.dtype, memory))
    return swapped(arrays, b, np.ndarray(b.shape, b.dtype, memory, a.nbytes - 1))


@pytest.mark.parametrize("operation", share_cases.ON_GATES)
def test_a_slot_out_of_range_or_a_wrong_count_of_ands_is_refused(shares, rng, operation):
    (gates, *rest), function = arguments(rng, operation, 6), getattr(shares, method(operation))
    for column, slot in itertools.product(range(3), [SLOTS, AND - 1, AND | SLOTS, 2**32 - 1]):
        wrong = gates.copy()
        wrong[-1, column] = slot
        assert_refused(function, [wrong, *rest], "out of range")
    for row in range(len(gates)):
        wrong = gates.copy()
        wrong[row, 2] ^= AND
        assert_refused(function, [wrong, *rest], "for each AND")


@pytest.mark.parametrize("operation", COUNTED)
@pytest.mark.parametrize("counter", [-1, 2**63, 2**64])
def test_a_counter_that_could_wrap_is_refused(shares, rng, operation, counter):
    given = [*arguments(rng, operation, 6)[:-1], counter]
    assert_refused(getattr(shares, operation), given, "64 bits")


def misfit_buckets(rng):
    """Triples and starts, and why they are refused."""
    for layers in 0, MAX_LAYERS + 1:
        yield [*rows(rng, 3 * layers), np.zeros(layers, np.uint64)], "number of layers"
    for start in 7, 2**32, 2**64 - 1:
        yield [*rows(rng, 3 * 7 * 4), np.array([0, 0, 0, start], np.uint64)], "past its layer"
    yield [*rows(rng, 0), np.zeros(4, np.uint64)], "past its layer"
    yield [*rows(rng, 3 * 29), np.zeros(4, np.uint64)], "must be|wrong size"


@pytest.mark.parametrize("operation", share_cases.ON_BUCKETS)
def test_buckets_that_do_not_fit_are_refused(shares, rng, operation):
    for buckets, cause in misfit_buckets(rng):
        given = [*rows(rng, 6, 6), *buckets]
        if operation == "xor_products":
            given.insert(1, np.zeros(6 * (len(buckets[1]) + 1), np.uint8))
        assert_refused(getattr(shares, operation), given, cause)


@pytest.mark.parametrize("operation", share_cases.ON_BUCKETS)
def test_native_code_checks_buckets_itself(native, rng, operation):
    *head, arrays = call_of(operation, arguments(rng, operation, 6))
    for buckets, cause in misfit_buckets(rng):
        assert_refused(native.backend.run_on_shares, [*head, (*arrays[:3], *buckets)], cause)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_native_code_checks_sizes_itself(native, rng, operation):
    *head, arrays = call_of(operation, arguments(rng, operation, 6))
    run = native.backend.run_on_shares
    for k, array in enumerate(arrays):
        if (operation, k) != ("trace_bits", 0):  # any number of bytes is a number of slots
            short = array.view(np.uint8).ravel()[:-1]
            assert_refused(run, [*head, swapped(arrays, array, short)], "wrong size")
        if operation != "transpose_squares":
            cause = "wrong size|out of range|past its layer|for each AND"
            assert_refused(run, [*head, swapped(arrays, array, array[:0])], cause)
    assert_refused(run, [*head, arrays[:-1]], "number of arguments")
    assert_refused(run, [operation.upper(), 0, arrays], "no such operation")


@pytest.mark.parametrize("operation", COUNTED)
def test_native_code_checks_the_counter_itself(native, rng, operation):
    name, _, arrays = call_of(operation, arguments(rng, operation, 6))
    assert_refused(native.backend.run_on_shares, [name, 2**64 - 12, arrays], "64 bits")
