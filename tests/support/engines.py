"""Marks that run a test on the authenticated engine, in place of the `engine` fixture's choice."""

import pytest

from partialgc_protocol.evaluator.parameters import AUTHENTICATED, CUT_AND_CHOOSE

_PAPERS = pytest.param(CUT_AND_CHOOSE, id=pytest.HIDDEN_PARAM)

authenticated = pytest.mark.parametrize("engine", [AUTHENTICATED], ids=[pytest.HIDDEN_PARAM])
both_engines = pytest.mark.parametrize("engine", [_PAPERS, AUTHENTICATED])
both_engines_slowly = pytest.mark.parametrize(
    "engine", [_PAPERS, pytest.param(AUTHENTICATED, marks=pytest.mark.slow)]
)
"""The second runs with the slow tests."""
both_engines_at_length = pytest.mark.parametrize(
    "engine",
    [
        pytest.param(CUT_AND_CHOOSE, id=pytest.HIDDEN_PARAM, marks=pytest.mark.slow),
        pytest.param(AUTHENTICATED, marks=[pytest.mark.slow, pytest.mark.longest]),
    ],
)
"""The first runs with the slow tests, and the second with the longest."""
