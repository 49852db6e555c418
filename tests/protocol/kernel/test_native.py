"""Native backends give the reference's bytes, in each operation and in a whole session."""

import copy
import functools

import numpy as np
import pytest

from partialgc_protocol import kernel as operations
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.protocol import programs
from tests.protocol.conftest import first_session_of
from tests.protocol.kernel import share_cases
from tests.protocol.kernel.cases import OPERATIONS, REFERENCE, arguments, outcome
from tests.protocol.kernel.share_cases import METHODS, for_shares, method

# (rows, lanes), on both sides of each vector width, key batch, strip and tile.
SIZES = [
    *[(n, lanes) for n in (0, 1, 33) for lanes in (1, 2, 3, 4, 5, 7)],
    *[(9, lanes) for lanes in (8, 15, 16, 17, 31, 32, 33, 36, 63, 127)],
    *[(n, 1) for n in (31, 32, 64, 127, 128, 129, 511, 512, 513)],
    (0, 128),
    (270, 128),
    (130, 259),
    (3, 1023),
    (3, 1024),
]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_every_size_matches_the_reference(native, operation, rng):
    for n, lanes in SIZES:
        given = arguments(rng, operation, n, lanes)
        same = outcome(native, operation, given) == outcome(REFERENCE, operation, given)
        assert same, (n, lanes)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_alignment_changes_nothing(native, operation, rng):
    for lanes in (1, 64):
        given = arguments(rng, operation, 20, lanes)
        expected = outcome(REFERENCE, operation, given)
        for skew in (1, 8, 16, 32, 48, 61):
            same = outcome(native, operation, given, skew) == expected
            assert same, (lanes, skew)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_threads_change_nothing(native, load, operation, rng):
    given = arguments(rng, operation, 1550, 509)  # enough work for three threads
    expected = outcome(native, operation, given)
    for threads, skew in ((2, 0), (64, 48)):
        same = outcome(load(native.name, threads), operation, given, skew) == expected
        assert same, threads


# On both sides of each vector width, of a batch of keys, a tile of blocks and a run of `pack`.
BLOCKS = [0, 1, 2, 3, 4, 5, 7, 63, 64, 65, 129]
COUNTS = [*BLOCKS, 8, 15, 16, 17, 31, 32, 33, 127, 128, 255, 256, 257]


@functools.cache
def case(operation, n):
    given = share_cases.arguments(np.random.default_rng(n), operation, n)
    return given, outcome(for_shares(REFERENCE), method(operation), given)


def matches(native, operation, n, skew=0):
    given, expected = case(operation, n)
    return outcome(for_shares(native), method(operation), given, skew) == expected


@pytest.mark.parametrize("operation", share_cases.OPERATIONS)
def test_every_size_of_shares_matches_the_reference(native, operation):
    sizes = BLOCKS if operation in share_cases.ON_SQUARES else COUNTS
    assert [n for n in sizes if not matches(native, operation, n)] == []


@pytest.mark.parametrize("operation", share_cases.OPERATIONS)
def test_alignment_of_shares_changes_nothing(native, operation):
    skews = 1, 8, 16, 32, 48, 61
    assert [skew for skew in skews if not matches(native, operation, 7, skew)] == []


_records = {}
"""Each backend runs only once, since the reference is slow."""


@pytest.fixture
def record(reseed, monkeypatch):
    """Gives a session's outputs, and then all that each server sent and stored."""

    def record(kernel):
        if kernel.name not in _records:
            first = first_session_of(programs.tally, AUTHENTICATED, "kernels", "put", 4)
            reseed("one session")
            for name in METHODS:
                monkeypatch.setattr(operations, name, getattr(for_shares(kernel), name))
            tally = copy.copy(first.computation)
            session = tally.session("add", x=3, own=2).attempt()
            sent = session.generator.sent, session.cloud.sent
            _records[kernel.name] = session.commit(), sent, tally.generator, tally.cloud
        return _records[kernel.name]

    return record


def test_a_session_gives_the_right_outputs(record, kernel):
    assert record(kernel)[0] == (9, 9)


def test_a_session_sends_and_stores_the_references_bytes(record, native):
    same = record(native) == record(REFERENCE)
    assert same
