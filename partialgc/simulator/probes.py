"""What a simulation needs for `run.debug` and to find overflows. No bundle holds any of it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.circuits.types import Type
from partialgc_protocol.crypto.bits import Bits


class Source(NamedTuple):
    """An input of a probe. `kind` is "caller", "inputs", "now", "state" or "row"."""

    kind: str
    which: Any = None


class Probe(NamedTuple):
    """One stage's `run.debug` values. A secret one has a type, and a plain one has its text."""

    values: Sequence[tuple[str, Type | None, str | None]]
    sources: Sequence[Source]
    circuit: Circuit

    def lines(self, inputs: Bits) -> Iterator[str]:
        rest = self.circuit.evaluate(inputs)
        for name, type_, text in self.values:
            if type_:
                text, rest = repr(type_.decode(rest[: type_.width])), rest[type_.width :]
            yield f"{name} = {text}"


class Overflow(NamedTuple):
    text: str
    file: str
    line: int


OverflowMonitor = Callable[[Callable[[Source], Bits]], Iterator[Overflow]]
"""Is called for each stage of one run, with a reader of its inputs, and finds the overflows."""


class ProgramProbes(NamedTuple):
    stages: Sequence[Probe | None]
    new_monitor: Callable[[], OverflowMonitor] | None


Probes = Mapping[str, ProgramProbes]
