"""A session's slots and gates: the program's, followed by those that pad and tag the outputs."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from partialgc_protocol.circuits.gates import AND, CONSTANTS, Circuit
from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.evaluator import mac, mac_circuit
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.kernel.arrays import Gates
from partialgc_protocol.ports import Ports, length, pieces, spans

Slots = NDArray[np.uint32]

_STRETCH_GATES = 1 << 18
_ZEROS: Slots = np.zeros(KAPPA, np.uint32)


class Layout(Ports):
    def __init__(self, manifest: Manifest, stage: Stage) -> None:
        super().__init__(manifest, stage)
        widths = [length(span) for span, _ in self.outputs]
        self.ands = stage.ands + sum(map(mac_circuit.ands, widths))
        blocks = {length(block) for width in widths for block in mac.blocks(width)[:2]}
        multiplier = max((mac_circuit.multiplier(block).slots for block in blocks), default=0)
        self.generator_slots, self._tag, self._multiplier = spans(
            self.m_g.start, KAPPA, multiplier, start=stage.slots
        )
        self.slots: int = self._multiplier.stop

    @classmethod
    def of_each(cls, manifest: Manifest, stages: Sequence[Stage]) -> list["Layout"]:
        """A group has many sessions of a few stages, so each is laid out once."""
        distinct = {id(stage): stage for stage in stages}
        layouts = {key: cls(manifest, stage) for key, stage in distinct.items()}
        return [layouts[id(stage)] for stage in stages]

    def entered_by(self, role: Role) -> int:
        """How many bits that server alone supplies."""
        return int(self.m_g.stop) if role == "generator" else self.shared_width + KAPPA

    def audited_by(self, role: Role) -> int:
        """How many of that server's last bits are its audited share and the share's mask."""
        return KAPPA + (length(self.g) if role == "generator" else self.x_width)

    @property
    def padded_outputs(self) -> Slots:
        """Each padded output and tag ends up where its pad was."""
        covers = (_cover(self.generator_slots, cover) for _, cover in self.outputs)
        return np.concatenate([part for pad, _, tag_pad in covers for part in (pad, tag_pad)])

    def gates(self, circuit: Circuit) -> Iterator[Gates]:
        for span in pieces(len(circuit.gates), _STRETCH_GATES):
            yield circuit.gates[span]
        for span, cover in self.outputs:
            yield from self._covering(circuit.outputs[span], *_cover(self.generator_slots, cover))

    def _covering(self, y: Slots, pad: Slots, key: Slots, tag_pad: Slots) -> Iterator[Gates]:
        """Gives y ^ pad and MAC(y) ^ tag pad. A multiplier gets copies, as it overwrites them."""
        tag, inputs = _ZEROS, slots_in(self._multiplier)[CONSTANTS:]
        for block in mac.blocks(len(y)):
            width = length(block)
            gates, product = _multiplier(width, self._multiplier.start)
            copy_key = copies(key, inputs[:KAPPA])
            yield np.concatenate([copy_key, _xors(tag[:width], y[block], inputs[KAPPA:][:width])])
            yield gates
            tag = slots_in(self._tag)
            yield copies(product, tag)
        yield np.concatenate([_xors(pad, y, pad), _xors(tag_pad, tag, tag_pad)])


@lru_cache(maxsize=32)
def _multiplier(width: int, offset: int) -> tuple[Gates, Slots]:
    """Returns the gates and outputs, with all slots but the constants moved up by `offset`."""
    circuit = mac_circuit.multiplier(width)
    gates, outputs = (
        slots + np.uint32(offset) * (slots % AND >= CONSTANTS)
        for slots in (circuit.gates, circuit.outputs)
    )
    return gates, outputs


def _cover(generator_slots: slice, cover: slice) -> tuple[Slots, Slots, Slots]:
    return mac.split_cover(slots_in(generator_slots)[cover])


def slots_in(span: slice) -> Slots:
    return np.arange(span.start, span.stop, dtype=np.uint32)


def copies(sources: Slots, targets: Slots) -> Gates:
    return _xors(sources, np.zeros_like(sources), targets)


def _xors(a: Slots, b: Slots, out: Slots) -> Gates:
    return np.stack([a, b, out], axis=1)
