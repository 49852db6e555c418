import copy
import functools
import random
import threading
from unittest import mock

import pytest

from partialgc_protocol import kernel
from partialgc_protocol.crypto import primitives
from partialgc_protocol.evaluator.parameters import AUTHENTICATED, CUT_AND_CHOOSE
from partialgc_protocol.kernel import backends
from partialgc_protocol.kernel.checked import Kernel
from tests.protocol import programs
from tests.protocol.cut_and_choose.cheating import LANES
from tests.protocol.harness import ROLES
from tests.protocol.tampering import START


def by_id(names, **cases):
    """Parametrises a test with cases that a mutation can name."""
    return pytest.mark.parametrize(names, cases.values(), ids=list(cases))


def seeded_bytes(seed):
    """Each role runs in a thread of its own name, and draws from a stream of its own."""
    stream = functools.cache(lambda role: random.Random(f"{seed} {role}"))
    return lambda size: stream(threading.current_thread().name).randbytes(size)


@pytest.fixture(autouse=True)
def reseed(request, monkeypatch):
    """Every test is repeatable. `reseed(None)` goes back to the operating system's randomness."""
    real = primitives.random_bytes

    def reseed(seed):
        source = real if seed is None else seeded_bytes(seed)
        monkeypatch.setattr(primitives, "random_bytes", source)

    reseed(request.node.name)
    return reseed


@pytest.fixture(params=backends.available())
def each_kernel(request, monkeypatch):
    backend = backends.load(request.param)
    for name in vars(Kernel):
        if not name.startswith("_") and hasattr(kernel, name):
            monkeypatch.setattr(kernel, name, getattr(backend, name))


@pytest.fixture(params=ROLES)
def role(request):
    return request.param


@functools.cache
def first_session_of(make, setting, seed, program, x=0):
    """A set-up is slow, so tests share one, and each copies its computation."""
    with mock.patch.object(primitives, "random_bytes", seeded_bytes(seed)):
        session = make(setting).session(program, x=x).attempt()
    session.commit()
    return session


@pytest.fixture(params=[5, AUTHENTICATED], ids=[CUT_AND_CHOOSE, AUTHENTICATED])
def lottery(request):
    """A lottery at version 1, on each engine."""
    session = first_session_of(programs.lottery, request.param, "lottery", "draw")
    return copy.copy(session.computation)


@pytest.fixture
def tally():
    """A tally on cut and choose at version 1, whose total is saved."""
    return copy.copy(first_session_of(programs.tally, LANES, "tally", "put", START).computation)


@pytest.fixture
def session(tally):
    return tally.session("add", x=1, own=2)
