"""Finds the backends that run on this machine, and picks one."""

import os

from protocol.errors import InvalidValue
from protocol.kernel import reference
from protocol.kernel.checked import Kernel
from protocol.kernel.native import Native

try:
    import protocol.kernel._native as _native
except ImportError:  # The extension is optional: there may have been no compiler.
    _BUILT = False
else:
    _BUILT = True

REFERENCE = "numpy"
MAX_THREADS = 64


def available() -> list[str]:
    """The fastest comes first."""
    names: list[str] = []
    while _BUILT and (name := _native.backend(len(names))):
        names.append(name)
    return [*names, REFERENCE]


def load(name: str, threads: int = 1) -> Kernel:
    """`name` is one of `available()`. The reference always runs on one thread."""
    if name == REFERENCE:
        return Kernel(name, reference)
    return Kernel(name, Native(name, threads, _native.run), threads)


def from_environment() -> Kernel:
    names = available()
    name = os.environ.get("PARTIALGC_KERNEL") or names[0]
    if name not in names:
        cause = "this CPU has" if _BUILT else "the C extension is not built, which leaves"
        raise InvalidValue(f"PARTIALGC_KERNEL is {name!r}, but {cause} only: {', '.join(names)}")
    threads = os.environ.get("PARTIALGC_KERNEL_THREADS") or "1"
    if not (threads.isdecimal() and 1 <= int(threads) <= MAX_THREADS):
        raise InvalidValue(
            f"PARTIALGC_KERNEL_THREADS is {threads!r}, not a number from 1 to {MAX_THREADS}"
        )
    return load(name, int(threads))
