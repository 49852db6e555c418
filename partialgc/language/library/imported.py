"""Circuits from Bristol files, as functions on secrets."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, TypeVar

from partialgc import bristol
from partialgc.language.overflow import faults
from partialgc.language.trace import current, mistake
from partialgc.language.values.conversion import Fit, convert
from partialgc.language.values.secret import Secret
from partialgc_protocol.circuits.builder import ONE, ZERO
from partialgc_protocol.circuits.gates import AND
from partialgc_protocol.circuits.types import UInt

T = TypeVar("T")


class BristolCircuit:
    """A file in either Bristol format. Call it inside a program with one `UInt` per input.

    Wire 0 of a value is its lowest bit, or its highest with `bit_order="msb"`.
    """

    def __init__(self, path: str | PathLike[str], bit_order: str = "lsb") -> None:
        if bit_order not in ("lsb", "msb"):
            raise mistake(f'bit_order must be "lsb" or "msb", not {bit_order!r}')
        self._step = 1 if bit_order == "lsb" else -1
        netlist = bristol.read(path)
        self._circuit = netlist.circuit
        self.input_widths = netlist.inputs
        self.output_widths = netlist.outputs

    def __call__(self, *values: Any) -> Any:
        """The circuit's output as a `UInt`, or a tuple of them if it has several."""
        slots = [ZERO, ONE]
        for k, value in by_position("inputs", self.input_widths, values).items():
            wires = convert(value, UInt(self.input_widths[k]), Fit.EXACT, f"input {k}")
            slots += wires[:: self._step]
        fault = faults.graph().of(slots)
        slots += [ZERO] * (self._circuit.slots - len(slots))

        gates = current()
        for a, b, out in self._circuit.rows():
            gate = gates.and_ if out & AND else gates.xor
            slots[out & ~AND] = gate(slots[a], slots[b])

        results = iter(faults.marked((slots[it] for it in self._circuit.outputs.tolist()), fault))
        outputs = tuple(
            Secret(UInt(width), [next(results) for _ in range(width)][:: self._step])
            for width in self.output_widths
            if width
        )
        return outputs[0] if len(outputs) == 1 else outputs


def by_position(kind: str, widths: Sequence[int], given: Sequence[T]) -> dict[int, T]:
    """Maps the position of each value that has bits to its entry. Empty values need no entry."""
    positions = [k for k, width in enumerate(widths) if width]
    if len(given) == len(positions):
        return dict(zip(positions, given, strict=True))
    if len(given) == len(widths):
        return {k: given[k] for k in positions}
    raise mistake(f"the circuit has {len(widths)} {kind}, of {list(widths)} bits, not {len(given)}")
