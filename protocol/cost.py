"""What a session costs in bytes and memory, worked out from the manifest alone."""

from protocol import stored
from protocol.framing import FRAME, Kind
from protocol.layout import Layout
from protocol.manifest import Manifest, Stage
from protocol.parameters import DEFAULT_CIRCUITS
from protocol.phases import circuit_output, evaluator_input
from protocol.primitives import BLOCK, DIGEST
from protocol.side import HELLO

_MAC_ROWS = 2048
"""Room for the wires of the MAC's circuit, and the buffers."""


def link_bytes(manifest: Manifest, stage: Stage, circuits: int) -> int:
    """In both directions, before TLS, for a session after the first with all its loads saved."""
    layout = Layout(manifest, stage, circuits)
    row = layout.row_bytes
    bodies = {
        Kind.HELLO: HELLO.size,
        Kind.NONCE: 2 * BLOCK,
        Kind.SEEDS: row,
        Kind.GENERATOR_LABELS: layout.generator_wires * row,
        Kind.EXTENSION: 2 * BLOCK + evaluator_input.matrix_size(layout),
        Kind.OT_CHALLENGE: 2 * BLOCK,
        Kind.OT_OPENING: 2 * (BLOCK + DIGEST),
        Kind.OT_ROWS: 2 * layout.encoded * row,
        Kind.INPUT_CHALLENGE: 2 * BLOCK,
        Kind.INPUT_OPENING: 2 * (BLOCK + DIGEST * circuits),
        Kind.PARTIAL_GATES: manifest.state_width(stage.loads) * row,
        Kind.TABLES: 2 * stage.ands * row,
        Kind.MAC_TABLES: circuit_output.tables_size(layout),
        Kind.END: 0,
    }
    # Both servers say hello.
    return sum(FRAME.size + size for size in [HELLO.size, *bodies.values()])


def stored_bytes(width: int, circuits: int) -> int:
    """What one site saves for a variable of `width` bits, before it is sealed."""
    return stored.labels_size(width, circuits)


def rows_held(manifest: Manifest, stage: Stage) -> int:
    """About how many rows, of 16 bytes for each circuit, an attempt holds in memory at once."""
    layout = Layout(manifest, stage, DEFAULT_CIRCUITS)
    state = manifest.state_width(stage.loads) + manifest.state_width(stage.saves)
    return stage.slots + layout.generator_wires + layout.encoded + state + _MAC_ROWS
