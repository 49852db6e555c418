"""Reorders a circuit's gates so that fewer wires are live at once, and its rows stay in the cache.

Other compilers often emit a circuit layer by layer, which keeps a whole layer live.
"""

from partialgc_protocol.circuits.builder import ONE, ZERO, Builder
from partialgc_protocol.circuits.gates import AND, CONSTANTS, Circuit


def tightened(circuit: Circuit) -> Circuit:
    """The same function in depth-first order, if that takes fewer slots."""
    first = CONSTANTS + circuit.inputs
    gates, outputs = _single_assignment(circuit)
    builder = Builder(circuit.inputs)
    wires = dict(enumerate([ZERO, ONE, *builder.inputs]))
    stack = outputs[::-1]
    while stack:
        if (node := stack.pop()) in wires:
            continue
        a, b, is_and = gates[node - first]
        if a in wires and b in wires:
            wires[node] = (builder.and_ if is_and else builder.xor)(wires[a], wires[b])
        else:
            # The later operand tends to be deeper. It goes first, so the other waits less.
            stack += node, min(a, b), max(a, b)
    candidate = builder.build([wires[node] for node in outputs])
    return candidate if candidate.slots < circuit.slots else circuit


def _single_assignment(circuit: Circuit) -> tuple[list[tuple[int, int, bool]], list[int]]:
    """Gates and outputs that name nodes, not slots. Gate k makes the k-th node after the inputs."""
    nodes, gates = list(range(circuit.slots)), []
    for node, (a, b, out) in enumerate(circuit.rows(), CONSTANTS + circuit.inputs):
        gates.append((nodes[a], nodes[b], out >= AND))
        nodes[out & ~AND] = node
    return gates, [nodes[slot] for slot in circuit.outputs.tolist()]
