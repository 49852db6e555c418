"""Native backends give the reference's bytes in the authenticated engine's operations."""

import functools

import numpy as np
import pytest

from tests.protocol.kernel.cases import REFERENCE, outcome
from tests.protocol.kernel.share_cases import ON_SQUARES, OPERATIONS, arguments, for_shares, method

# On both sides of each vector width, of a batch of keys, a tile of blocks and a run of `pack`.
BLOCKS = [0, 1, 2, 3, 4, 5, 7, 63, 64, 65, 129]
COUNTS = [*BLOCKS, 8, 15, 16, 17, 31, 32, 33, 127, 128, 255, 256, 257]


@functools.cache
def case(operation, n):
    given = arguments(np.random.default_rng(n), operation, n)
    return given, outcome(for_shares(REFERENCE), method(operation), given)


def matches(native, operation, n, skew=0):
    given, expected = case(operation, n)
    return outcome(for_shares(native), method(operation), given, skew) == expected


@pytest.mark.parametrize("operation", OPERATIONS)
def test_every_size_matches_the_reference(native, operation):
    sizes = BLOCKS if operation in ON_SQUARES else COUNTS
    assert [n for n in sizes if not matches(native, operation, n)] == []


@pytest.mark.parametrize("operation", OPERATIONS)
def test_alignment_changes_nothing(native, operation):
    skews = 1, 8, 16, 32, 48, 61
    assert [skew for skew in skews if not matches(native, operation, 7, skew)] == []
