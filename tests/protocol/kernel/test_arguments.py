"""Arguments that do not fit are refused before anything is written."""

import numpy as np
import pytest

from partialgc_protocol.circuits.gates import AND
from tests.protocol.kernel import cases
from tests.protocol.kernel.cases import OPERATIONS, SLOTS, arguments, assert_refused, labels

TARGETS = {
    "garble": [1, 3],
    "evaluate": [1],
    **{name: [0] for name in OPERATIONS if name.startswith("xor_")},
}
ANY_LENGTH = {("garble", 1), ("evaluate", 1), ("hash_rows", 0), ("xor_lane_streams", 0)}


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_wrong_type_or_shape_is_refused(kernel, rng, operation):
    given = arguments(rng, operation, 16, 4)
    for k, array in enumerate(cases.arrays_in(given)):
        wrong = [array.astype(np.int16), array[None], array[..., :-1].copy()]
        if (operation, k) not in ANY_LENGTH:
            wrong.append(array[: len(array) // 3].copy())
        if array.ndim == 3 and operation not in ("hash_rows", "xor_row_streams", "select_rows"):
            wrong.append(array[:, :3].copy())
        for each in wrong:
            assert_refused(getattr(kernel, operation), cases.swapped(given, array, each), "must")


@pytest.mark.parametrize("lanes", [0, 1025])
def test_too_few_or_too_many_lanes_are_refused(kernel, rng, lanes):
    assert_refused(kernel.hash_rows, arguments(rng, "hash_rows", 2, lanes), "1 to 1024")


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("strided", [False, True])
def test_only_what_is_written_must_be_writable_and_contiguous(kernel, rng, operation, strided):
    given = arguments(rng, operation, 16, 4)
    expected = cases.outcome(kernel, operation, given)
    for k, array in enumerate(cases.arrays_in(given)):
        awkward = np.repeat(array, 2, axis=0)[::2] if strided else array.copy()
        awkward.flags.writeable = strided
        copies = cases.with_arrays(given, np.copy)
        function, copies = (
            getattr(kernel, operation),
            cases.swapped(copies, cases.arrays_in(copies)[k], awkward),
        )
        if k in TARGETS.get(operation, []):
            assert_refused(function, copies, "contiguous and writable")
        else:
            assert cases.frozen([function(*copies), *copies]) == expected


@pytest.mark.parametrize("operation", ["garble", "evaluate"])
@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("slot", [SLOTS, AND - 1, AND | SLOTS, 2**32 - 1])
def test_a_slot_out_of_range_is_refused(kernel, rng, operation, column, slot):
    given = arguments(rng, operation, 16, 4)
    given[0][-1, column] = slot
    assert_refused(getattr(kernel, operation), given, "out of range")


@pytest.mark.parametrize("operation", ["garble", "evaluate", "hash_rows", "xor_lane_streams"])
@pytest.mark.parametrize("counter", [-1, 2**64 - 2, 2**64])
def test_a_counter_that_would_wrap_is_refused(kernel, rng, operation, counter):
    given = [counter if type(each) is int else each for each in arguments(rng, operation, 16, 4)]
    assert_refused(getattr(kernel, operation), given, "64 bits")


def test_a_short_tweak_base_is_refused(kernel, rng):
    assert_refused(kernel.hash_rows, [labels(rng, 1, 1), bytes(15), 0], "16 bytes")


def test_rows_that_are_written_may_not_overlap_rows_that_are_read(kernel, rng):
    rows, gates = labels(rng, 8, 4), np.array([[0, 1, 2 | AND]], np.uint32)
    for function in (kernel.garble, kernel.evaluate):
        assert_refused(function, [gates, rows, rows[1], bytes(16), 0, rows[6:]], "overlaps")
    assert_refused(kernel.xor_coloured, [rows[:4], rows[3:7], rows[4:]], "overlaps")
    assert_refused(kernel.xor_product, [rows[:2], cases.octets(rng, 2, 1), rows[1:]], "overlaps")


@pytest.mark.parametrize("operation", OPERATIONS)
def test_native_code_checks_sizes_itself(native, rng, operation):
    calls = []
    recorder = type(native.backend)(native.name, 1, lambda *call: calls.append(call))
    getattr(type(native)(native.name, recorder), operation)(*arguments(rng, operation, 16, 4))
    [(*head, buffers)] = calls
    for array in cases.arrays_in(buffers):
        short = array.reshape(-1)[:-1]
        with pytest.raises(ValueError, match="wrong size"):
            native.backend.run(*head, cases.swapped(buffers, array, short))
    with pytest.raises(ValueError, match="number of arguments"):
        native.backend.run(*head, buffers[:-1])
