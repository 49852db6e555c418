"""Builds circuits gate by gate, folding constants and merging equal gates on the way.

A wire is an even number that names a gate or an input, plus one if it is negated. So NOT costs
nothing until an AND or an output needs it, and `x & ~x` folds like any constant.
"""

from array import array
from collections.abc import Callable, Iterable, Sequence

from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.circuits.slots import Placement
from partialgc_protocol.errors import InvalidBundle

ZERO = 0
ONE = 1

MERGE_WINDOW = 1 << 19
"""A gate merges with an equal one among at least this many before it. That bounds the memory."""
MAX_NODES = 1 << 26
"""A builder holds at most this many inputs and gates, counting those that no output needs."""


class Builder:
    """Gates run in the order in which they are made, so use a wire soon after making it."""

    def __init__(self, inputs: int = 0) -> None:
        # Wire 2k is an XOR if left[k] > right[k], an AND if left[k] < right[k], else no gate.
        self._left = array("I", [0])
        self._right = array("I", [0])
        self._recent: dict[int, int] = {}
        self._older: dict[int, int] = {}
        self.inputs: list[int] = []
        self.add_inputs(inputs)

    def add_inputs(self, count: int) -> list[int]:
        first = len(self._left)
        self._check_room(count)
        for column in self._left, self._right:
            column.frombytes(bytes(count * column.itemsize))
        wires = list(range(2 * first, 2 * (first + count), 2))
        self.inputs += wires
        return wires

    def not_(self, a: int) -> int:
        return a ^ 1

    def xor(self, a: int, b: int) -> int:
        if a < b:
            a, b = b, a
        if b <= ONE or a ^ b <= ONE:
            return a ^ b
        if (a | b) & 1:
            return self._gate(a & ~1, b & ~1) | ((a ^ b) & 1)
        return self._gate(a, b)

    def and_(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a <= ONE:
            return b if a else ZERO
        if a ^ b <= ONE:
            return a if a == b else ZERO
        if (a | b) & 1:
            a, b = sorted((self._plain(a), self._plain(b)))
        return self._gate(a, b)

    def build(self, outputs: Sequence[int]) -> Circuit:
        """The circuit from `self.inputs` to `outputs`, without the gates that they do not need."""
        return self.assign_slots(outputs).circuit(self.inputs)

    def cut(self) -> int:
        """End a stretch of gates: those before it make lower wires than the number returned.

        No gate merges across a cut, so that equal work in two stretches ties neither to the other.
        """
        self._recent, self._older = {}, {}
        return self.next_wire

    @property
    def next_wire(self) -> int:
        return 2 * len(self._left)

    def forget(self, start: int) -> None:
        """Merge no later gate with those from wire `start` on, as if they had not been made."""
        for known in self._recent, self._older:
            while known and next(reversed(known.values())) >= start:
                known.popitem()

    def assign_slots(
        self, outputs: Sequence[int], start: int = 0, stop: int | None = None
    ) -> Placement:
        """Give slots to the gates between two cuts that `outputs` need."""
        stop = self.next_wire if stop is None else stop
        return Placement(self._left, self._right, range(start, stop, 2), outputs)

    def in_the_clear(self) -> "Clear":
        return Clear(self._left, self._right)

    def gate(self, wire: int) -> tuple[bool, int, int] | None:
        """Returns whether `wire`'s gate is an AND, and its two inputs. An input wire has none."""
        left, right = self._left[wire // 2], self._right[wire // 2]
        return None if left == right else (left < right, left, right)

    def dependents(self, inputs: Iterable[int]) -> Callable[[int], bool]:
        """Returns a test of whether a wire made so far depends on any of `inputs`."""
        found = bytearray(len(self._left))
        for wire in inputs:
            found[wire // 2] = True
        for node, (left, right) in enumerate(zip(self._left, self._right, strict=True)):
            if found[left // 2] or found[right // 2]:
                found[node] = True
        return lambda wire: bool(found[wire // 2])

    def _plain(self, wire: int) -> int:
        return self._gate(wire ^ 1, ONE) if wire & 1 else wire

    def _gate(self, left: int, right: int) -> int:
        key = left << 30 | right
        recent = self._recent
        wire = recent.get(key) or self._older.get(key)
        if wire:
            return wire
        wire = recent[key] = 2 * len(self._left)
        self._left.append(left)
        self._right.append(right)
        if len(recent) >= MERGE_WINDOW:
            self._check_room(0)
            self._recent, self._older = {}, recent
        return wire

    def _check_room(self, count: int) -> None:
        if len(self._left) + count > MAX_NODES:
            raise InvalidBundle(f"a program may make at most {MAX_NODES:,} gates and inputs")


class Clear:
    """The values of a builder's wires, dead ones included. Gates run only as far as is asked."""

    def __init__(self, left: "array[int]", right: "array[int]") -> None:
        self._left, self._right = left, right
        self._values = bytearray(2 * len(left))
        self._values[ONE] = 1
        self._done = 1

    def give(self, inputs: Sequence[int], bits: Sequence[int]) -> None:
        """Set inputs. Do so before asking for any wire that depends on them."""
        for wire, bit in zip(inputs, bits, strict=True):
            self._values[wire] = bit

    def number(self, wires: Sequence[int]) -> int:
        """The unsigned number on `wires`, lowest bit first."""
        if (stop := max(wires) // 2 + 1) > self._done:
            self._run(self._done, stop)
        values, number = self._values, 0
        for wire in reversed(wires):
            number += number + (values[wire & ~1] ^ wire & 1)
        return number

    def _run(self, start: int, stop: int) -> None:
        values, self._done = self._values, stop
        wires = range(2 * start, 2 * stop, 2)
        for wire, a, b in zip(wires, self._left[start:stop], self._right[start:stop], strict=True):
            if a > b:
                values[wire] = values[a] ^ values[b]
            elif a < b:
                values[wire] = values[a] & values[b]
