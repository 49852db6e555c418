"""A workload is an application, random sessions of it, and the outputs that plain Python gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from random import Random
from typing import Any

from partialgc.language import Application


@dataclass(frozen=True)
class Step:
    """One session, and the outputs that it must give."""

    program: str
    inputs: dict[str, Any]
    outputs: dict[str, Any]
    generator_inputs: dict[str, Any] = field(default_factory=dict)
    generator_outputs: dict[str, Any] = field(default_factory=dict)


Rounds = Iterator[list[Step]]
"""Each round has one timed session. Its other sessions prepare the state, or read it back."""


@dataclass(frozen=True)
class Workload:
    name: str
    program: str
    """The program whose sessions are timed."""
    application: Callable[[], Application]
    rounds: Callable[[Random], Rounds]
    """Yields rounds for one computation, without end."""


@cache
def built_once(build: Callable[[int], Application], size: int) -> Callable[[], Application]:
    """Workloads that share an application get the same object, so that it is compiled once."""
    return cache(partial(build, size))
