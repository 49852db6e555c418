"""Turns a builder's wires into a circuit's slots, in one pass from the outputs backwards.

A wire takes a slot at its last use and frees it at the gate that makes it. A gate whose wire
has no slot by then is dead.
"""

from array import array
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from partialgc_protocol.circuits.gates import AND, CONSTANTS, Circuit

_BATCH = 1 << 16


class Placement:
    """The live gates among `wires`. They read the wires in `sources`, which none of them makes."""

    def __init__(
        self, left: "array[int]", right: "array[int]", wires: range, outputs: Sequence[int]
    ) -> None:
        self._live = {constant: constant for constant in range(CONSTANTS)}
        self._fresh = count(CONSTANTS)
        # This is a stack, since the slot freed last is the likeliest to be in the cache.
        self._free: list[int] = []
        self._backwards = array("I")

        for wire in outputs:
            if wire not in self._live:
                self._live[wire] = next(self._fresh)
        self._outputs = [self._live[wire] for wire in outputs]
        negated = [wire for wire in self._live if wire & 1 and wire >= CONSTANTS]
        self._walk((wire, wire ^ 1, 1) for wire in negated)
        nodes = slice(wires.start // 2, wires.stop // 2)
        self._walk(zip(wires[::-1], reversed(left[nodes]), reversed(right[nodes]), strict=True))
        self.sources = sorted(self._live)[CONSTANTS:]

    def _walk(self, gates: Iterable[tuple[int, int, int]]) -> None:
        live, free, fresh, emit = self._live, self._free, self._fresh, self._backwards.append
        for wire, left, right in gates:
            if left == right or wire not in live:
                continue
            out = live.pop(wire)
            free.append(out)
            emit(out | AND if left < right else out)
            b = live.get(right)
            if b is None:
                b = live[right] = free.pop()
            emit(b)
            a = live.get(left)
            if a is None:
                a = live[left] = free.pop() if free else next(fresh)
            emit(a)

    def circuit(self, inputs: Sequence[int]) -> Circuit:
        """`inputs` are the wires in the circuit's order. They include all of `sources`."""
        if not set(inputs).issuperset(self.sources):
            raise ValueError("a gate reads a wire that is not among the inputs")
        gates = np.frombuffer(self._backwards, np.uint32)[::-1].reshape(-1, 3).copy()

        # Number the slots as a circuit must: constants, inputs, then by their first write.
        numbers = np.full(next(self._fresh), AND, np.uint32)
        for number, wire in enumerate([*range(CONSTANTS), *inputs]):
            if wire in self._live:
                numbers[self._live[wire]] = number
        slots = CONSTANTS + len(inputs)
        for start in range(0, len(gates), _BATCH):
            batch = gates[start : start + _BATCH]
            kinds = batch & AND
            batch ^= kinds
            unseen = list(dict.fromkeys(batch[numbers[batch[:, 2]] == AND, 2].tolist()))
            numbers[unseen] = np.arange(slots, slots + len(unseen))
            slots += len(unseen)
            batch[:] = numbers[batch] | kinds
        return Circuit(len(inputs), slots, gates, numbers[self._outputs])
