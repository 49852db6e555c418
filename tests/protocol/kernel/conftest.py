import os
import shlex

import numpy as np
import pytest

from partialgc_protocol.kernel import backends
from partialgc_protocol.kernel.backends import Native
from partialgc_protocol.kernel.checked import Kernel
from tests.protocol.kernel.driver import Driver
from tests.protocol.kernel.share_cases import for_shares

# "NAME COMMAND...": test that backend of a driver.c in place of this machine's own.
FOREIGN = shlex.split(os.environ.get("PARTIALGC_TEST_KERNEL_DRIVER", ""))
NAMES = FOREIGN[:1] or backends.available()


@pytest.fixture(scope="session")
def load():
    if not FOREIGN:
        yield backends.load
        return
    with Driver(FOREIGN[1:]) as driver:
        yield lambda name, threads=1: Kernel(name, Native(name, threads, driver.run))


@pytest.fixture(params=NAMES)
def kernel(request, load):
    return load(request.param)


@pytest.fixture(params=[name for name in NAMES if name != backends.REFERENCE])
def native(request, load):
    return load(request.param)


@pytest.fixture
def shares(kernel):
    return for_shares(kernel)


@pytest.fixture
def rng():
    return np.random.default_rng(2014)
