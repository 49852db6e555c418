"""Follows the result of an operation that may overflow to the outputs, saves and requirements.

A *fault* stands for "this value may be wrong". It is the number of a node in a graph whose leaves
are the operations. The wires of such a value are `Marked` with it. A marked wire is still an `int`,
so it keeps its mark in an array, a slice or a save, and the gates that it enters stay the same.
Whatever makes gates of a value must pass the marks on, with `propagate`, `mux` or `swap`.

Only a checked application gets gates for its faults. For any other, a simulation works them out.
"""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, reduce
from itertools import chain, repeat
from typing import NamedTuple

from partialgc.language.gates import logic
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import Number
from partialgc.language.trace import Line, notes
from partialgc_protocol.circuits.builder import ONE, ZERO, Builder
from partialgc_protocol.circuits.types import Type

Fault = int
NONE: Fault = 0


class Marked(int):
    fault: Fault


class Operand(NamedTuple):
    """A secret number. Its wires are packed, because they are stored for simulations."""

    type: Type
    wires: Sequence[int]
    fault: Fault

    @classmethod
    def of(cls, type_: Type, wires: Wires) -> "Operand":
        return cls(type_, array("I", wires), graph().of(wires))


Operands = Sequence[Operand | Number]


class Operation(NamedTuple):
    kind: str
    """A key of `operations.KINDS`."""
    line: Line
    operands: Operands
    result: Operand | None
    """None if every answer fits the result's type."""
    fails: dict[str, int]
    """In a checked application, a wire for each message with which it may decline a run."""


class Node(NamedTuple):
    """A value is wrong if its `operation` overflows, or if one of its `sources` is wrong."""

    sources: tuple[Fault, ...] = ()
    condition: int = ONE
    """The sources count only if this wire is set, or if the wire may itself be wrong."""
    condition_fault: Fault = NONE
    operation: Operation | None = None


class Faults:
    """The graph of one program's faults. A node is always added after its sources."""

    def __init__(self, gates: Builder, checked: bool) -> None:
        self.gates, self.checked = gates, checked
        self.nodes = [Node()]
        self.declines: dict[Fault, dict[str, int]] = {}
        """In a checked application, each fault's messages, with a wire that says if it applies."""

    def add(self, node: Node) -> Fault:
        self.nodes.append(node)
        if self.checked and (declines := self._declines(node)):
            self.declines[len(self.nodes) - 1] = declines
        return len(self.nodes) - 1

    def join(self, faults: Iterable[Fault]) -> Fault:
        distinct = sorted(set(faults) - {NONE})
        return self.add(Node(tuple(distinct))) if len(distinct) > 1 else sum(distinct)

    def of(self, *values: Wires) -> Fault:
        return self.join(chain.from_iterable(map(_faults_of, filter(_has_marks, values))))

    def when(self, condition: int, fault: Fault, condition_fault: Fault = NONE) -> Fault:
        if fault == NONE or condition == ONE:
            return fault
        if condition == ZERO and condition_fault == NONE:
            return NONE
        return self.add(Node((fault,), int(condition), condition_fault))

    def reached(self, *faults: Fault) -> set[Fault]:
        """These faults, and all their direct and indirect sources."""
        found = set(faults)
        for fault in range(max(faults), NONE, -1):
            if fault in found:
                found.update(self.nodes[fault].sources)
        return found

    def _declines(self, node: Node) -> dict[str, int]:
        """Makes the gates right away, so that the operands need not stay live until the end."""
        gates, found = self.gates, dict[str, int]()
        for source in node.sources:
            for message, wire in self.declines.get(source, {}).items():
                found[message] = logic.or_(gates, found.get(message, ZERO), wire)
        if node.condition != ONE:
            is_unsure = self._any(self.declines.get(node.condition_fault, {}))
            counts = logic.or_(gates, node.condition, is_unsure)
            found = {message: gates.and_(counts, wire) for message, wire in found.items()}
        for message, wire in node.operation.fails.items() if node.operation else ():
            # What overflows only because an operand is wrong is not the cause.
            is_cause = gates.and_(wire, gates.not_(self._any(found)))
            found[message] = gates.xor(found.get(message, ZERO), is_cause)
        return {message: wire for message, wire in found.items() if wire != ZERO}

    def _any(self, declines: Mapping[str, int]) -> int:
        return reduce(lambda a, b: logic.or_(self.gates, a, b), declines.values(), ZERO)


def graph() -> Faults:
    return notes(Faults)


def marked(wires: Iterable[int], fault: Fault) -> Wires:
    """`wires`, with `fault` in place of the marks that they had."""
    if fault == NONE:
        return list(map(int, wires))
    result = list(map(Marked, wires))
    for wire in result:
        wire.fault = fault
    return result  # type: ignore[return-value]


def propagate(result: Wires, *operands: Wires) -> Wires:
    """Marks the result of an operation that cannot overflow, which is wrong if any operand is."""
    return marked(result, graph().of(*operands))


def with_fault(wires: Wires, fault: Fault) -> Wires:
    """`wires`, with `fault` added to the marks that they have."""
    if fault == NONE:
        return wires
    joined = cache(lambda own: graph().join((own, fault)))
    return _each_marked(wires, map(joined, _faults_of(wires)))


def mux(gates: Builder, condition: int, a: Wires, b: Wires) -> Wires:
    """As `logic.mux`. The fault of the side that is not chosen does not count."""
    return _chosen(logic.mux(gates, condition, a, b), condition, a, b)


def swap(gates: Builder, condition: int, a: Wires, b: Wires) -> tuple[Wires, Wires]:
    first, second = logic.swap(gates, condition, a, b)
    return _chosen(first, condition, b, a), _chosen(second, condition, a, b)


def and_or(result: int, a: int, b: int, deciding: int) -> Wires:
    """Marks `&` or `|` of two bits. If one is correct and equals `deciding`, the other is moot."""
    faults, (of_a, of_b) = graph(), _faults_of([a, b])
    either = faults.when(b ^ deciding, of_a, of_b), faults.when(a ^ deciding, of_b, of_a)
    return marked([result], faults.join(either))


def _chosen(result: Wires, condition: int, a: Wires, b: Wires) -> Wires:
    if not (_has_marks(a) or _has_marks(b) or isinstance(condition, Marked)):
        return result
    faults, (of_condition,) = graph(), _faults_of([condition])

    def choice(x: Fault, y: Fault) -> Fault:
        sides = (x,) if x == y else (faults.when(condition, x), faults.when(condition ^ 1, y))
        return faults.join((of_condition, *sides))

    pairs = list(zip(_faults_of(a), _faults_of(b), strict=True))
    choices = {pair: choice(*pair) for pair in dict.fromkeys(pairs)}
    return _each_marked(result, map(choices.__getitem__, pairs))


def _each_marked(wires: Wires, faults: Iterable[Fault]) -> Wires:
    result = list(map(int, wires))
    for position, fault in enumerate(faults):
        if fault != NONE:
            wire = result[position] = Marked(result[position])
            wire.fault = fault
    return result


def _has_marks(wires: Wires) -> bool:
    return Marked in map(type, wires)


def _faults_of(wires: Wires) -> Iterable[Fault]:
    return map(getattr, wires, repeat("fault"), repeat(NONE))
