"""Proves that some wires are never all set at once, such as `n > 0` and `n == 0`.

It builds a binary decision diagram over the bits of a few numbers, which stays small for their
comparisons and sums. A wire whose diagram would be large is ignored.
"""

from collections.abc import Sequence
from contextlib import suppress

from partialgc_protocol.circuits.builder import ONE, ZERO, Builder

_MAX_GATES = 4_000
_MAX_STEPS = 30_000
"""These two bound the work that is spent on one wire."""


class _TooLarge(Exception):
    pass


def can_all_hold(gates: Builder, wires: Sequence[int], numbers: Sequence[Sequence[int]]) -> bool:
    """False only if `wires` are proved never all set, whatever bits `numbers` have."""
    diagram, together, waiting = _Diagram(gates, numbers), ONE, list(wires[::-1])
    for _ in range(2 * len(wires) + 8):
        if not waiting or together == ZERO:
            break
        wire = waiting.pop()
        with suppress(_TooLarge, RecursionError):
            together = diagram.and_wire(together, wire)
            continue
        # The wire's diagram is too large. If it is an AND, one operand alone may give the proof.
        if wire % 2 == 0 and (gate := gates.gate(wire)) and gate[0]:
            waiting[:0] = gate[1:]
    return together != ZERO


class _Diagram:
    """Each node tests a variable and leads to one of two nodes. `ZERO` and `ONE` are the leaves."""

    def __init__(self, gates: Builder, numbers: Sequence[Sequence[int]]) -> None:
        self._gates = gates
        self._nodes = [(-1, ZERO, ZERO), (-1, ONE, ONE)]
        self._node_ids: dict[tuple[int, int, int], int] = {}
        self._results: dict[tuple[bool, int, int], int] = {}
        self._of_wire = {ZERO: ZERO, ONE: ONE}
        # Bits of one weight are neighbours, and the highest are tested first.
        for _, wire in sorted(pair for number in numbers for pair in enumerate(number)):
            self._add_variable(wire & ~1)

    def and_wire(self, node: int, wire: int) -> int:
        self._results.clear()
        unknown, shares_variables = self._unvisited(wire & ~1)
        if not shares_variables:
            return node
        for made in unknown:
            if gate := self._gates.gate(made):
                is_and, a, b = gate
                self._of_wire[made] = self._apply(is_and, self._of_wire[a], self._of_wire[b])
            else:
                self._add_variable(made)
        return self._apply(True, node, self._apply(False, self._of_wire[wire & ~1], wire & 1))

    def _unvisited(self, wire: int) -> tuple[list[int], bool]:
        """The wires below `wire` that have no node yet, and whether it reaches one that has."""
        found, waiting, shares_variables = set[int](), [wire], False
        while waiting:
            if (wire := waiting.pop()) in self._of_wire:
                shares_variables |= wire > ONE
            elif wire not in found:
                found.add(wire)
                waiting += (self._gates.gate(wire) or ())[1:]
            if len(found) > _MAX_GATES:
                raise _TooLarge
        return sorted(found), shares_variables

    def _add_variable(self, wire: int) -> None:
        if wire not in self._of_wire:
            self._of_wire[wire] = self._node(len(self._nodes), ZERO, ONE)

    def _node(self, variable: int, low: int, high: int) -> int:
        if low == high:
            return low
        if (variable, low, high) not in self._node_ids:
            self._node_ids[variable, low, high] = len(self._nodes)
            self._nodes.append((variable, low, high))
        return self._node_ids[variable, low, high]

    def _apply(self, is_and: bool, a: int, b: int) -> int:
        """The AND or the XOR of two nodes."""
        a, b = sorted((a, b))
        if a == b:
            return a if is_and else ZERO
        if a == ZERO or (a == ONE and is_and):
            return ZERO if is_and and a == ZERO else b
        if (is_and, a, b) not in self._results:
            if len(self._results) > _MAX_STEPS:
                raise _TooLarge
            top = max(self._nodes[a][0], self._nodes[b][0])
            left, right = (
                self._nodes[it][1:] if self._nodes[it][0] == top else (it, it) for it in (a, b)
            )
            low, high = (self._apply(is_and, x, y) for x, y in zip(left, right, strict=True))
            self._results[is_and, a, b] = self._node(top, low, high)
        return self._results[is_and, a, b]
