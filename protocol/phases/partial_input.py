"""Phase 4. Partial input gates carry saved labels over into this attempt's circuits."""

from collections.abc import Iterator

from protocol import kernel, rows
from protocol.errors import Aborted, Failed
from protocol.framing import Kind
from protocol.kernel import Rows
from protocol.side import Garbling, Side


def generator(side: Side, garbling: Garbling) -> None:
    side.ledger.enter("partial_input")
    _enter_constants(side, garbling)
    side.channel.begin(Kind.PARTIAL_GATES, _size(side))
    for old, new, gates in _gates(side, garbling):
        side.channel.write(rows.raw(gates))
        kernel.xor_coloured(new, old, gates)


def cloud(side: Side, garbling: Garbling) -> None:
    side.ledger.enter("partial_input")
    _enter_constants(side, garbling)
    side.channel.expect(Kind.PARTIAL_GATES, _size(side))
    for old, new, expected in _gates(side, garbling):
        gates = garbling.buffer[: len(old)]
        side.channel.read_into(rows.raw(gates))
        if not kernel.agree(gates, expected, garbling.offsets):
            raise Aborted("a partial input gate does not verify")
        kernel.xor_coloured(new, old, gates)


def check_saved_offsets(side: Side) -> None:
    """For the generator, before it spends anything: a gate from a zero offset would be D itself."""
    for name, (offsets, _) in side.saved.items():
        if not rows.colours(offsets).all():
            raise Failed(f"the saved offsets of {name!r} are damaged")


def _gates(side: Side, garbling: Garbling) -> Iterator[tuple[Rows, Rows, Rows]]:
    """In chunks: the old labels P, their slots set to H(P), and T = H(P) ^ H(P ^ D') ^ D."""
    for name, (old_offsets, labels) in side.saved.items():
        slots = garbling.wires[side.layout.loads[name]]
        for span, count in rows.chunks(len(labels), len(garbling.buffer)):
            old, new, tweak = labels[span], slots[span], garbling.tweaks(count)
            new[:] = kernel.hash_rows(old, garbling.base, tweak)
            gates = kernel.hash_rows(old ^ old_offsets, garbling.base, tweak)
            gates ^= new
            gates ^= garbling.offsets
            yield old, new, gates


def _enter_constants(side: Side, garbling: Garbling) -> None:
    """Public values need no gate, and a variable that was never saved is one."""
    garbling.set_constants(garbling.wires[side.layout.public_slots], side.public)
    for name, slots in side.layout.loads.items():
        if name not in side.saved:
            initial = side.job.manifest.variables[name].initial_bits
            garbling.set_constants(garbling.wires[slots], initial)


def _size(side: Side) -> int:
    return sum(labels.nbytes for _, labels in side.saved.values())
