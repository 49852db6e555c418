"""What a session costs in bytes and memory, worked out from the manifest alone."""

from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA
from partialgc_protocol.cut_and_choose.layout import Layout
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.phases import circuit_output, evaluator_input
from partialgc_protocol.framing import FRAME
from partialgc_protocol.greeting import HELLO, PROPOSAL

_MAC_ROWS = 2048
"""Room for the wires of the MAC's circuit, and the buffers."""


def link_bytes(manifest: Manifest, stage: Stage, circuits: int) -> int:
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
    greetings = [HELLO.size, *[PROPOSAL.size] * stage.now]
    return sum(FRAME.size + size for size in [*greetings, *bodies.values()])


def labels_held(manifest: Manifest, stage: Stage, circuits: int) -> int:
    layout = Layout(manifest, stage, circuits)
    rows = (
        stage.slots + layout.generator_wires + layout.encoded + 2 * layout.state_width + _MAC_ROWS
    )
    # R, the folds' matrices and the extension, with their temporaries, do not shrink with S.
    r = layout.shared_width * layout.extra_bits // KAPPA
    return rows * circuits + 3 * (r + 2 * layout.generator_wires + 4 * layout.choices)
