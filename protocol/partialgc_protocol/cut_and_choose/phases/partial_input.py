"""Phase 4. Partial input gates carry saved labels over into this attempt's circuits."""

from collections.abc import Iterator

from partialgc_protocol import kernel, memory
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.server import Garbling, Server
from partialgc_protocol.errors import Aborted, Failed
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import length, pieces


def generator(server: Server, garbling: Garbling) -> None:
    server.ledger.enter("partial_input")
    _enter_constants(server, garbling)
    server.channel.begin(Kind.PARTIAL_GATES, _size(server))
    for old, new, gates in _gates(server, garbling):
        server.channel.write(memory.raw(gates))
        kernel.xor_coloured(new, old, gates)


def cloud(server: Server, garbling: Garbling) -> None:
    server.ledger.enter("partial_input")
    _enter_constants(server, garbling)
    server.channel.expect(Kind.PARTIAL_GATES, _size(server))
    for old, new, expected in _gates(server, garbling):
        gates = garbling.buffer[: len(old)]
        server.channel.read_into(memory.raw(gates))
        if not kernel.agree(gates, expected, garbling.offsets):  # check: partial-input-gates
            raise Aborted("a partial input gate does not verify")
        kernel.xor_coloured(new, old, gates)


def check_saved_offsets(server: Server) -> None:
    """The generator checks this before it spends, as a gate from a zero offset would reveal D."""
    for name, (offsets, _) in server.saved.items():  # check: each-saved-offset
        if not memory.colours(offsets).all():  # check: offset-colour
            raise Failed(f"the saved offsets of {name!r} are damaged")


def _gates(server: Server, garbling: Garbling) -> Iterator[tuple[Rows, Rows, Rows]]:
    """Yields chunks of the old labels P, their slots set to H(P), and H(P) ^ H(P ^ D') ^ D."""
    for name, (old_offsets, labels) in server.saved.items():
        slots = garbling.wires[server.layout.loads[name]]
        for span in pieces(len(labels), len(garbling.buffer)):
            old, new, tweak = labels[span], slots[span], garbling.tweaks(length(span))
            new[:] = kernel.hash_rows(old, garbling.base, tweak)
            gates = kernel.hash_rows(old ^ old_offsets, garbling.base, tweak)
            gates ^= new
            gates ^= garbling.offsets
            yield old, new, gates


def _enter_constants(server: Server, garbling: Garbling) -> None:
    """Public values need no gate, and a variable that was never saved is one."""
    garbling.set_constants(garbling.wires[server.layout.public_slots], server.public)
    for name, slots in server.layout.loads.items():
        if name not in server.saved:
            initial = server.computation.manifest.variables[name].initial_bits
            garbling.set_constants(garbling.wires[slots], initial)


def _size(server: Server) -> int:
    return sum(labels.nbytes for _, labels in server.saved.values())
