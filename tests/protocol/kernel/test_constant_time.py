"""No branch or address in the compiled code depends on a secret.

Valgrind has no VAES, so this covers the 128-bit backend; the wider ones share its source.
"""

import shutil

import pytest

from partialgc_protocol.kernel import backends
from partialgc_protocol.kernel.backends import Native
from partialgc_protocol.kernel.checked import Kernel
from tests.protocol.kernel import driver, share_cases
from tests.protocol.kernel.cases import OPERATIONS, arguments

NARROW = [name for name in backends.available() if name in ("aesni", "armv8")]
LEAK = 42

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (NARROW and shutil.which("valgrind")), reason="needs Valgrind"),
]


@pytest.fixture(scope="module")
def leaks(tmp_path_factory):
    program = tmp_path_factory.mktemp("kernel") / "driver"
    driver.build(program, "-DTRACK_SECRETS")

    def leaks(calls, layer=lambda kernel: kernel):
        with driver.Driver(["valgrind", "-q", f"--error-exitcode={LEAK}", program]) as process:
            kernel = layer(Kernel(NARROW[0], Native(NARROW[0], 1, process.run)))
            for operation, given in calls:
                getattr(kernel, operation)(*given)
        return {0: False, LEAK: True}[process.returncode]

    return leaks


def test_secrets_steer_nothing(leaks, rng):
    calls = [(name, lanes) for name in OPERATIONS for lanes in (1, 3, 41)]
    calls.remove(("evaluate", 1))
    assert not leaks((name, arguments(rng, name, 40, lanes)) for name, lanes in calls)


def test_shares_steer_nothing(leaks, rng):
    calls = [
        (share_cases.method(name), share_cases.arguments(rng, name, n))
        for name in share_cases.OPERATIONS
        for n in (1, 3, 130)
    ]
    assert not leaks(calls, share_cases.for_shares)


def test_the_one_branch_on_an_offset_is_seen(leaks, rng):
    """In semi-honest mode the offset's colour is public. It shows that a leak would be found."""
    assert leaks([("evaluate", arguments(rng, "evaluate", 40, 1))])
