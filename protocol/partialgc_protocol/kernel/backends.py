"""Finds the backends that run on this machine, and picks one."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from partialgc_protocol.errors import InvalidValue
from partialgc_protocol.kernel import reference, reference_shares
from partialgc_protocol.kernel.checked import Kernel
from partialgc_protocol.kernel.checked_shares import ShareKernel

try:
    import partialgc_protocol.kernel._native as _native
except ImportError:  # The extension is optional: there may have been no compiler.
    _BUILT = False
else:
    _BUILT = True

REFERENCE = "numpy"
MAX_THREADS = 64


@dataclass(frozen=True)
class Native:
    """One of the C extension's backends. `run` is `_native.run`, or what stands in for it."""

    name: str
    threads: int
    run: Callable[[str, str, int, int, int, tuple[object, ...]], bool]

    def __call__(self, operation: str, counter: int, arguments: tuple[Any, ...]) -> bool:
        lanes = arguments[0].shape[1]
        return self.run(self.name, operation, self.threads, lanes, counter, arguments)

    def run_on_shares(self, operation: str, counter: int, arrays: tuple[object, ...]) -> None:
        self.run(self.name, operation, 1, 1, counter, arrays)


def available() -> list[str]:
    """Lists the backends that this machine can run, fastest first."""
    names: list[str] = []
    while _BUILT and (name := _native.backend(len(names))):
        names.append(name)
    return [*names, REFERENCE]


def load(name: str, threads: int = 1) -> Kernel:
    """`name` is one of `available()`. The reference always runs on one thread."""
    if name == REFERENCE:
        return Kernel(name, reference.run)
    return Kernel(name, Native(name, threads, _native.run), threads)


def load_for_shares(name: str) -> ShareKernel:
    if name == REFERENCE:
        return ShareKernel(reference_shares.run)
    return ShareKernel(Native(name, 1, _native.run).run_on_shares)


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
