import copy
import functools
import random
import threading

import pytest

from partialgc_protocol import kernel
from partialgc_protocol.crypto import primitives
from partialgc_protocol.evaluator.parameters import AUTHENTICATED, CUT_AND_CHOOSE
from partialgc_protocol.kernel import backends
from partialgc_protocol.kernel.checked import Kernel
from tests.protocol import programs
from tests.protocol.cut_and_choose.tampering import LANES, START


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


@pytest.fixture(scope="session")
def started_tally():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(primitives, "random_bytes", seeded_bytes("tally"))
        tally = programs.tally(LANES)
        tally.run("put", x=START)
    return tally


@functools.cache
def _started_lottery(setting):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(primitives, "random_bytes", seeded_bytes("lottery"))
        lottery = programs.lottery(setting)
        lottery.run("draw")
    return lottery


@pytest.fixture(params=[5, AUTHENTICATED], ids=[CUT_AND_CHOOSE, AUTHENTICATED])
def lottery(request):
    """At version 1, on each engine."""
    return copy.copy(_started_lottery(request.param))


@pytest.fixture
def tally(started_tally):
    """A tally at version 1, whose total is saved."""
    return copy.copy(started_tally)
