"""Finds the backends that run on this machine, and picks one."""

import os

from protocol.errors import InvalidValue
from protocol.kernel import reference
from protocol.kernel.checked import Kernel

REFERENCE = "numpy"


def available() -> list[str]:
    """The fastest comes first."""
    return [REFERENCE]


def load(name: str) -> Kernel:
    if name not in available():
        raise InvalidValue(f"PARTIALGC_KERNEL: {name!r} is not one of {', '.join(available())}")
    return Kernel(name, reference)


def from_environment() -> Kernel:
    return load(os.environ.get("PARTIALGC_KERNEL") or available()[0])
